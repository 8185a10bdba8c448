import { ApiProperty, PartialType, PickType } from "@nestjs/swagger";
import { IsDefined, IsInt, Length, ValidateBy } from "class-validator";
import { Duration } from "luxon";
import type { DateTime } from "luxon";
import { LuxonType } from "typeorm-keepsake/nestjs";

const IsUpToADay = () =>
  ValidateBy({
    name: "isUpToADay",
    validator: {
      validate: (value) => Duration.isDuration(value) && value.as("hours") > 0 && value.as("hours") <= 24,
      defaultMessage: () => "$property must be more than zero, and at most 24 hours",
    },
  });

export class CreateMeetingDto {
  @ApiProperty({ example: 1 })
  @IsInt()
  teamId!: number;

  @ApiProperty({ example: 1 })
  @IsInt()
  organizerId!: number;

  @ApiProperty({ example: "Retrospective" })
  @Length(1, 200)
  title!: string;

  @ApiProperty({
    type: String,
    description: "ISO 8601, with an offset, a zone in brackets, or both",
    example: "2027-03-01T10:00[Europe/Paris]",
  })
  @LuxonType("DateTime")
  @IsDefined()
  startsAt!: DateTime;

  @ApiProperty({ type: String, example: "PT45M" })
  @LuxonType("Duration")
  @IsUpToADay()
  duration!: Duration;
}

export class UpdateMeetingDto extends PartialType(
  PickType(CreateMeetingDto, ["title", "startsAt", "duration"]),
  {
    skipNullProperties: false,
  },
) {}

import { ApiProperty } from "@nestjs/swagger";
import { Transform } from "class-transformer";
import { IsEmail, IsInt } from "class-validator";

export class CreateMemberDto {
  @ApiProperty({ example: 1 })
  @IsInt()
  teamId!: number;

  /** In lower case, so that SQLite and MySQL agree on what is a duplicate. */
  @ApiProperty({ example: "new@acme.example" })
  @Transform(({ value }) => (typeof value === "string" ? value.toLowerCase() : value))
  @IsEmail()
  email!: string;
}

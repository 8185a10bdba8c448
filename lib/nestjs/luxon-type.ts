import { MappingError, type Subject } from "../errors";
import { parseInstant } from "../time";
import { refusal } from "../time/clock/parse";
import { PERIOD_LENGTH, periodCodec } from "../time/codecs/durations";
import { toZone } from "../time/codecs/zone";
import { loadTransformer, type Transformer } from "./class-transformer";
import { isDuration, isLuxonValue, textOf } from "./json";

export type LuxonKind = "DateTime" | "Duration" | "Zone";

const PARSERS: Record<LuxonKind, (value: unknown, subject: Subject) => unknown> = {
  DateTime: parseInstant,
  Duration(value, subject) {
    const codec = periodCodec(PERIOD_LENGTH, refusal(subject));
    return isDuration(value) && value.isValid ? value : codec.read(codec.write(value));
  },
  Zone: (value, subject) => toZone(value, refusal(subject)),
};

/**
 * Has class-transformer turn text into a Luxon value and back, on a DTO. Time columns of entities need none.
 * Text that cannot be read throws `InvalidValueError`.
 *
 * @example
 * class RescheduleDto {
 *   \@LuxonType("DateTime") \@IsDefined() startsAt!: DateTime;
 * }
 */
export function LuxonType(kind: "DateTime" | "Duration" | "Zone"): PropertyDecorator {
  return ({ constructor }, property) => {
    const subject = { entity: constructor.name, property: String(property) };
    if (!Object.hasOwn(PARSERS, kind)) {
      const fix = 'Give "DateTime", "Duration" or "Zone", in quotes';
      throw new MappingError({ ...subject, cause: "@LuxonType was not given a name that it knows", fix });
    }
    const transformer = loadTransformer();
    if (!transformer) {
      throw new MappingError({ ...subject, cause: "@LuxonType needs class-transformer", fix: "Install it" });
    }
    declareLuxonType(transformer, constructor, subject.property, kind);
  };
}

export function declareLuxonType(
  { Transform, TransformationType, Type }: Transformer,
  target: Function,
  property: string,
  kind: LuxonKind,
): void {
  const prototype = target.prototype as object;
  const subject = { entity: target.name, property };

  // Under `enableImplicitConversion`, a declared type would have any other object built as a Luxon value.
  Type(() => undefined as never)(prototype, property);

  Transform(({ value, type }): unknown => {
    if (type === TransformationType.CLASS_TO_PLAIN) return isLuxonValue(value) ? textOf(value) : value;
    if (value == null || type === TransformationType.CLASS_TO_CLASS) return value;
    return PARSERS[kind](value, subject);
  })(prototype, property);
}

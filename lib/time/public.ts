export { Convert } from "../convert/converter";
export type { Converter, ConvertOptions } from "../convert/converter";
export { isoText } from "./clock/iso-text";
export * from "./decorators";
export type {
  DateColumnOptions,
  InstantColumnOptions,
  OffsetDateTimeColumnOptions,
  OffsetTimeColumnOptions,
  TimeColumnOptions,
  TimestampOptions,
  TimeZoneStorage,
  ZonedDateTimeColumnOptions,
} from "./options";
export { startOf } from "./start-of";
export { columnValue, propertyValue } from "./stored-values";
export { durationTransformer, instantTransformer, periodTransformer, zoneTransformer } from "./transformers";

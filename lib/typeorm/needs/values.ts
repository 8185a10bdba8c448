export { installValues } from "../values/driver";
export { allColumns, manageEntities } from "../values/entities";
export { VALUE_INTERNALS, valueLayer } from "../values/layer";
export { tagParameters } from "../values/parameters";
export { isDateTimeType, pinnedConversion, pinPlainColumn } from "../values/plain-dates";
export type { PlainDates } from "../values/plain-dates";

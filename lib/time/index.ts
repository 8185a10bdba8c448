import { valueLayer, type BuilderLayer } from "../typeorm";

export { currentTime } from "./clock/date-times";
export { isoText } from "./clock/iso-text";
export { immutableTime, isTimeObject } from "./clock/other-libraries";
export { parseInstant } from "./clock/parse";
export { instantColumnOptions } from "./declaration";
export { installTime, timeMapping } from "./install";
export { describeTimeColumn } from "./mapping/description";
export type { TimeColumnDescription } from "./mapping/description";
export type { TimeOptions } from "./options";
export { holdsInstant, storedInstant } from "./stored-values";

/** Layers for `composeBuilders`. They sit nearest to TypeORM, below those of soft delete and filters. */
export const valueLayers: readonly BuilderLayer[] = [valueLayer];

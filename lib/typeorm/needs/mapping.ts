export { extendMapping } from "../mapping/build";
export type { BuiltMapping, MappingDraft, MappingExtension } from "../mapping/build";
export { columnDecorator, declareUnique, Plans } from "../mapping/column-options";
export {
  carrierOf,
  declareNote,
  holdersOf,
  inherits,
  lineageOf,
  notesAbout,
  notesOn,
  pendingColumn,
  relationsOf,
} from "../mapping/declarations";
export type { Declaration, Note, Target } from "../mapping/declarations";
export { decorate } from "../mapping/entity-schema";
export { manageGeneratedColumn } from "../mapping/generated-column";
export { dropPlainUniques, manageLiveIndexes } from "../mapping/live-indexes";

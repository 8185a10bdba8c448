export { buildMetadata, connect, disarm, importFile } from "../inspect";

export { assignmentsSql } from "../write/assignments";

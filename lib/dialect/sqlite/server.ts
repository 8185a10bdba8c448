import type { ServerDialect } from "../contracts/server";

export const server: ServerDialect = {
  failureEndsTransaction: false,
  isUnanswered: () => false,
  // The savepoint goes only with the whole transaction, which TypeORM would go on taking for open.
  isSavepointGone: () => false,
};

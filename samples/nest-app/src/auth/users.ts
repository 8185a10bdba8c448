export interface User {
  readonly email: string;
  readonly tenantId: number;
  readonly isAdmin: boolean;
}

/** In place of an identity provider. */
export const DEMO_TOKENS: ReadonlyMap<string, User> = new Map([
  ["acme-admin", { email: "admin@acme.example", tenantId: 1, isAdmin: true }],
  ["acme-staff", { email: "staff@acme.example", tenantId: 1, isAdmin: false }],
  ["globex-admin", { email: "admin@globex.example", tenantId: 2, isAdmin: true }],
]);

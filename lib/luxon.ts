// Luxon has one build for `require` and one for `import`, each with its own classes and `Settings`.
import * as required from "luxon";

type Luxon = Pick<typeof required, "DateTime" | "Duration" | "FixedOffsetZone" | "IANAZone" | "Settings">;

/** The application's build, which makes every value that the application is handed. */
export let luxon: Luxon = required;

const listeners: (() => void)[] = [];

/** For what is kept between calls, and was made by the other build. */
export function onLuxonChange(listener: () => void): void {
  listeners.push(listener);
}

/** Called by the entry point for ES modules. */
export function useLuxon(build: Luxon): void {
  luxon = build;
  for (const listener of listeners) listener();
}

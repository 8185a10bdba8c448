import { lineageOf, notesOn, type Note, type Target } from "../../typeorm";
import type { Declarations, Declared } from "../declarations";

export function notesOf<Kind extends keyof Declarations>(
  notes: readonly Note[],
  kind: Kind,
): Note<Declared<Kind>>[] {
  return notes.filter((note) => note.declaration.kind === kind) as Note<Declared<Kind>>[];
}

/** The note on the class itself, or else on its nearest base class. */
export function nearestNote<N extends Note>(notes: readonly N[], target: Target): N | undefined {
  return lineageOf(target).flatMap((source) => notesOn(notes, source))[0] as N | undefined;
}

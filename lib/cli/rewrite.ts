// The commands shift and reanchor.
import type { DataSource, EntityMetadata } from "typeorm";
import { counted } from "../doctor/finding";
import { InvalidValueError } from "../errors";
import { managedEntities } from "../policy/codec";
import type { RewriteOptions, Rewritten } from "../time/rewrite/options";
import { reanchorTimes } from "../time/rewrite/reanchor-times";
import { shiftTimes, type ShiftOptions } from "../time/rewrite/shift-times";
import { entityNamed, operate, type OperationFlags } from "./operation";
import type { Outcome, Terminal } from "./terminal";

export interface RewriteFlags extends OperationFlags {
  readonly batchSize?: number;
}

export interface ShiftFlags extends RewriteFlags, Pick<ShiftOptions, "overlap"> {
  readonly from: string;
}

/** The entity's name, and the property's path. */
type Place = readonly [string, string];

interface Wording {
  readonly verb: readonly [string, string];
  readonly question: (rows: string) => string;
}

export function shift(
  dataSource: DataSource,
  place: Place,
  flags: ShiftFlags,
  terminal: Terminal,
): Promise<Outcome> {
  const { from, overlap } = flags;
  const question = (rows: string): string =>
    `Rewrite ${rows} from wall time in ${from}? All writers must be stopped.`;
  return rewrite(
    dataSource,
    place,
    flags,
    terminal,
    { verb: ["shift", "shifted"], question },
    async (entity, options) => {
      try {
        return await shiftTimes(dataSource, entity.target, place[1], { ...options, from, overlap });
      } catch (error) {
        if (error instanceof InvalidValueError && error.message.includes('overlap: "earlier"'))
          error.message += " Here: --overlap earlier, or --overlap later.";
        throw error;
      }
    },
  );
}

export function reanchor(
  dataSource: DataSource,
  place: Place,
  flags: RewriteFlags,
  terminal: Terminal,
): Promise<Outcome> {
  const question = (rows: string): string =>
    `Move ${rows} to the instant that its wall time now has in its zone?`;
  return rewrite(
    dataSource,
    place,
    flags,
    terminal,
    { verb: ["reanchor", "reanchored"], question },
    (entity, options) => reanchorTimes(dataSource, entity.target, place[1], options),
  );
}

function rewrite(
  dataSource: DataSource,
  [name, property]: Place,
  flags: RewriteFlags,
  terminal: Terminal,
  { verb, question }: Wording,
  call: (entity: EntityMetadata, options: RewriteOptions) => Promise<Rewritten>,
): Promise<Outcome> {
  const { dryRun, batchSize } = flags;
  return operate<Rewritten>(dataSource, flags, terminal, () => {
    const known = dataSource.entityMetadatas.filter((each) => managedEntities.has(each));
    const entity = entityNamed(dataSource, name, "Entities with time columns", known);
    const rowsText = (rows: number): string => `${entity.name}.${property} in ${counted(rows, "row")}`;
    return {
      verb,
      subject: { entity: entity.name, property },
      empty: { rows: 0 },
      async question() {
        const { rows } = await call(entity, { dryRun: true });
        // With no row left, a shift still has to record that it is finished.
        return rows === 0 || question(rowsText(rows));
      },
      run: ({ signal, report }) => call(entity, { dryRun, batchSize, signal, onProgress: report }),
      summary: ({ rows }) => [
        `${dryRun ? `Would ${verb[0]}` : verb[1].replace(/^./, (first) => first.toUpperCase())} ${rowsText(rows)}.`,
      ],
    };
  });
}

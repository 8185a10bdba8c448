import type { DataSource } from "typeorm";
import { rootOf } from "../../sql/names";
import { holdersOf, inherits, type BuiltMapping, type MappingExtension, type Target } from "../../typeorm";
import { registerSubscriber } from "../events";
import { applyIncludeDeleted } from "../include-deleted";
import { tables, type Settings, type Table } from "../model";
import { applyPolicy } from "../policy";
import { declareColumns, type MarkerDeclaration } from "./columns";
import { checkPhysicalDeletes, connectRedeclared, connectTables } from "./graph";
import { tellKindsApart } from "./kinds";
import { applyMarker } from "./marker";
import { notesOf } from "./notes";
import { RelationNotes } from "./relation-notes";
import { applyStamp } from "./stamps";
import { applyLiveKeys, warnOfBlockedKeys } from "./uniques";

/** In two parts, since the time feature must see the columns that we add, and we must see what it makes of them. */
export function softDeleteMapping(
  dataSource: DataSource,
  settings: Settings,
): { columns: MappingExtension; tables: MappingExtension } {
  const declared = new Map<Target, MarkerDeclaration>();
  return {
    columns: { beforeBuild: (draft) => declareColumns(draft, declared) },
    tables: {
      afterBuild(mapping) {
        registerSubscriber(dataSource);
        checkPlacement(mapping, declared);
        buildTables(mapping, declared, settings);
      },
    },
  };
}

function buildTables(
  mapping: BuiltMapping,
  declared: ReadonlyMap<Target, MarkerDeclaration>,
  settings: Settings,
): void {
  const all = mapping.entities
    .filter(({ tableType }) => tableType === "regular")
    .map((entity): Table => ({
      entity,
      settings,
      children: [],
      parents: [],
      junctions: [],
      owns: [],
      pointers: [],
    }));
  for (const table of all) {
    tables.set(table.entity, table);
    const declaration = declared.get(table.entity.target);
    if (declaration) applyMarker(mapping, table, declaration);
  }

  const notes = new RelationNotes(mapping);
  connectTables(mapping, all, notes);
  checkPhysicalDeletes(mapping, all);
  for (const table of all)
    if (table.marker) applyStamp(mapping, table, declared.get(table.entity.target)?.options.deletionId);
  const liveKeys = all.map((table) => applyLiveKeys(mapping, table));
  connectRedeclared(all, notes);
  tellKindsApart(all);
  for (const [index, table] of all.entries()) {
    applyPolicy(table, liveKeys[index]!, (relation) => notes.isOwned(relation));
    if (table.marker) warnOfBlockedKeys(table);
  }
  applyIncludeDeleted(mapping);
}

function checkPlacement(mapping: BuiltMapping, declared: ReadonlyMap<Target, MarkerDeclaration>): void {
  for (const note of notesOf(mapping.notes, "soft-delete")) {
    for (const entity of holdersOf(mapping.entities, note)) {
      const root = rootOf(entity);
      const report = (cause: string, fix: string): void =>
        mapping.report({ entity: entity.name, cause, fix });
      if (!inherits(entity.target, note.target)) {
        report(
          "@SoftDelete is on an embedded class",
          'Put it on the entity, with { property: "embedded.marker" }',
        );
      } else if (!inherits(root.target, note.target)) {
        report(
          `@SoftDelete is on a subclass that shares the table of ${root.name}`,
          `Put it on ${root.name}`,
        );
      } else if (!declared.has(root.target)) {
        report("@SoftDelete is on a view", "Put it on the entity that the view reads");
      }
    }
  }
}

import type { DataSource } from "typeorm";
import { entitiesOf, linksOf, markerOf } from "../doctor/outline";
import { softlyOwned, tableOf } from "../soft-delete/model";
import { buildMetadata } from "../typeorm";
import { EXIT, type Outcome } from "./terminal";

const ARROWS = { CASCADE: "-->", OWNS: "-->", DELETE: "==>", RESTRICT: "--x", KEEP: "-.->" };

/** From the entity that is deleted to the one that this affects. */
interface Arrow {
  readonly from: string;
  readonly to: string;
  readonly action: keyof typeof ARROWS;
  readonly relation: string;
}

export async function graph(dataSource: DataSource): Promise<Outcome> {
  await buildMetadata(dataSource);
  const all = entitiesOf(dataSource);
  const arrows = all.flatMap((entity): Arrow[] => {
    const table = tableOf(entity);
    const held = linksOf(entity)
      .filter(({ parent, action }) => markerOf(parent) ?? action === "DELETE")
      .map(({ parent, action, property }) => ({
        from: parent.name,
        to: entity.name,
        action,
        relation: `${entity.name}.${property}`,
      }));
    const owned = (table ? softlyOwned(table) : []).map(({ target, relation }): Arrow => ({
      from: entity.name,
      to: target.entity.name,
      action: "OWNS",
      relation: `${entity.name}.${relation?.propertyPath}`,
    }));
    return [...held, ...owned];
  });
  const entities = all
    .map((entity) => ({ name: entity.name, softDeletable: markerOf(entity) !== undefined }))
    .filter(
      ({ name, softDeletable }) =>
        softDeletable || arrows.some(({ from, to }) => from === name || to === name),
    );

  const lines = [
    ...entities.map(
      ({ name, softDeletable }) =>
        `${nodeId(name)}${softDeletable ? `(${label(name)})` : `[${label(`${name} (no marker)`)}]`}`,
    ),
    ...arrows.map(
      ({ from, to, action, relation }) =>
        `${nodeId(from)} ${ARROWS[action]}|${label(`${action}: ${relation}`)}| ${nodeId(to)}`,
    ),
  ];
  const text = ["flowchart LR", ...lines].join("\n  ");
  return { code: EXIT.ok, json: { entities, arrows, mermaid: text }, text };
}

/** Mermaid's keywords, such as `end` and `class`, are in lower case. */
function nodeId(name: string): string {
  const id = name.replace(/[^A-Za-z\d]/g, (letter) => `_${letter.charCodeAt(0).toString(16)}_`);
  return /^[A-Z]/.test(id) ? id : `_${id}`;
}

function label(text: string): string {
  return `"${text.replace(/["#<>|`]/g, (letter) => `#${letter.charCodeAt(0)};`)}"`;
}

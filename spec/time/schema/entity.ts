import { Entity, PrimaryColumn } from "typeorm";

export type Properties = Record<string, PropertyDecorator | undefined>;

/** An entity named as its table, with an `id` and these properties. */
export function entity(table: string, properties: Properties, ...decorators: ClassDecorator[]): any {
  const target = { [table]: class {} }[table]!;
  for (const [name, decorator] of Object.entries({ id: PrimaryColumn("int"), ...properties }))
    decorator?.(target.prototype, name);
  for (const decorator of [...decorators, Entity(table)]) decorator(target);
  return target;
}

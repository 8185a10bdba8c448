import { asSent, Stored } from "../../sql/stored-value";

/**
 * Stands in a raw row while entities are made of it. It carries the companion columns to the property, and lets
 * TypeORM group, print and bind a time key by its exact text, where a `Date` would merge near keys.
 */
export class RawValue extends Stored {
  constructor(
    readonly raw: unknown,
    readonly first: unknown,
    readonly second: unknown,
  ) {
    super(asSent(raw));
  }
}

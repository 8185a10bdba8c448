import { storedText } from "../pin/stored-text";
import { Stored } from "./codec";

/** A value as the server sent it: the text, if the driver made a `Date` of it. */
export function asSent(value: unknown): unknown {
  return typeof value === "object" && value !== null ? (storedText.get(value) ?? value) : value;
}

/**
 * Stands in a raw row while entities are made of it. It carries the companion columns to the property, and lets
 * TypeORM group, print and bind a time key by its exact text, where a `Date` would merge near keys.
 */
export class Cell extends Stored {
  constructor(
    readonly raw: unknown,
    readonly first: unknown,
    readonly second: unknown,
  ) {
    super(asSent(raw));
  }
}

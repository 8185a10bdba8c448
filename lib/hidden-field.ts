/** Returning the argument makes a subclass add its private fields to that object. */
class Host {
  constructor(target: object) {
    return target;
  }
}

export interface HiddenField<T> {
  set<O extends object>(target: O, value: T): O;
  get(target: object): T | undefined;
}

/** As invisible as a WeakMap, to JSON and deep equality alike, and many times cheaper per object. */
export function hiddenField<T>(): HiddenField<T> {
  class Field extends Host {
    #value: T;

    constructor(target: object, value: T) {
      super(target);
      this.#value = value;
    }

    static get(target: object): T | undefined {
      return #value in target ? target.#value : undefined;
    }

    static set<O extends object>(target: O, value: T): O {
      if (#value in target) target.#value = value;
      else new Field(target, value);
      return target;
    }
  }
  return Field;
}

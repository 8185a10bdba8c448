import type { ModulesContainer } from "@nestjs/core";

/**
 * The application's providers whose class has all these members. By shape, so that the package which the class comes
 * from is not loaded, and need not be installed. `instance` is set once Nest has made it.
 */
export function providersWith<T>(
  modules: ModulesContainer,
  ...members: string[]
): { readonly instance: T }[] {
  return [...modules.values()]
    .flatMap((module) => [...module.providers.values()])
    .filter(({ metatype }) => {
      const prototype = metatype?.prototype as object | undefined;
      return prototype !== undefined && members.every((member) => member in prototype);
    }) as { instance: T }[];
}

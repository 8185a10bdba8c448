import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import tseslint from "typescript-eslint";
import imports from "./.ci/eslint-imports.mjs";

// A folder of lib/ imports only from the rows below its own.
const layers = [
  ["cli", "nestjs"],
  ["doctor"],
  ["index"],
  ["bootstrap"],
  ["soft-delete"],
  ["filter"],
  ["time"],
  ["convert"],
  ["typeorm"],
  ["policy"],
  ["sql"],
  ["dialect"],
  ["context"],
  ["check-options"],
  ["collect", "errors", "group-by", "hidden-field", "luxon"],
];

export default defineConfig(
  globalIgnores(["**/dist/"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  {
    files: ["lib/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { project: "tsconfig.build.json", tsconfigRootDir: import.meta.dirname },
    },
    plugins: { imports },
    rules: {
      "imports/order": ["error", layers],
      "imports/one-door": ["error", "typeorm"],
      "imports/no-circle": "error",
      "max-lines": ["error", 300],
      "@typescript-eslint/consistent-type-imports": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
      // TypeORM's own signatures name an entity class as `Function`.
      "@typescript-eslint/no-unsafe-function-type": "off",
      // `async` without `await` turns a throw into a rejection, which callers of TypeORM's methods expect.
      "@typescript-eslint/require-await": "off",
    },
  },
  {
    ignores: ["lib/**"],
    rules: {
      // Node's globals need no list: an unknown name fails the first run.
      "no-undef": "off",
      "no-restricted-properties": [
        "error",
        ...["describe", "it"].map((object) => ({
          object,
          property: "only",
          message: "It hides other specs.",
        })),
      ],
      "@typescript-eslint/no-explicit-any": "off",
      "@typescript-eslint/no-require-imports": "off",
      "@typescript-eslint/no-unsafe-function-type": "off",
      // Chai asserts through getters, as in `expect(row).to.be.null`.
      "@typescript-eslint/no-unused-expressions": "off",
    },
  },
);

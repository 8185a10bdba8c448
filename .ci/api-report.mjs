// Compares the types in dist/ with the reports in .ci/api/, and fails on a public member without JSDoc.
// With --update, rewrites the reports.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";

const root = resolve(import.meta.dirname, "..");
const update = process.argv.includes("--update");
const reportFolder = join(root, ".ci/api");
const reportTempFolder = mkdtempSync(join(tmpdir(), "keepsake-api-"));
mkdirSync(reportFolder, { recursive: true });

for (const [name, entry] of Object.entries({ main: "dist/index.d.ts", nestjs: "dist/nestjs/index.d.ts" })) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(root, "package.json"),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: join(root, entry),
      newlineKind: "lf",
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            strict: true,
            module: "node16",
            target: "es2023",
            types: ["node"],
            skipLibCheck: true,
          },
          files: [entry],
        },
      },
      // Types that are reachable and not exported are part of the contract too.
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder,
        reportTempFolder,
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: "error" } },
        extractorMessageReporting: { "ae-undocumented": { logLevel: "error", addToApiReportFile: false } },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, { localBuild: update, printApiReportDiff: !update });
  if (!succeeded) process.exitCode = 1;
}

rmSync(reportTempFolder, { recursive: true });
if (process.exitCode && !update)
  console.error("If the change to the public API is intended, run `npm run api` and commit the report.");

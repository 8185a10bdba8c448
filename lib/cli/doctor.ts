import type { DataSource } from "typeorm";
import { examine } from "../doctor";
import { counted, type Finding } from "../doctor/finding";
import { shiftText, type ZoneReport } from "../doctor/zones";
import { EXIT, tabulate, type Outcome } from "./terminal";

export async function doctor(dataSource: DataSource, ignored: readonly string[]): Promise<Outcome> {
  const report = await examine(dataSource, ignored);
  return { code: report.findings.length > 0 ? EXIT.findings : EXIT.ok, json: report, text: textOf(report) };
}

function textOf({ zones, sample, findings }: ZoneReport): string {
  const effect =
    sample.shiftSeconds === 0
      ? "the same instant"
      : `${sample.understood}, ${shiftText(sample)} ${sample.shiftSeconds > 0 ? "later" : "earlier"}`;
  return [
    `Time zones${zones.pinned ? " (pinned by withKeepsake)" : ""}`,
    ...tabulate([
      ["process", "driver", "session", "server"],
      [zones.process, zones.driver, zones.session ?? "none", zones.server ?? "none"],
    ]),
    `  The Date ${sample.written} is stored as ${sample.stored}, which the database takes for ${effect}.`,
    ...findings.map(findingText),
    `\n${findings.length > 0 ? counted(findings.length, "finding") : "No findings"}.`,
  ].join("\n");
}

function findingText({ check, entity, property, cause, fix }: Finding): string {
  const path = [entity, property].filter(Boolean).join(".");
  return `\n[${check}] ${path ? `${path}: ` : ""}${cause}.\n  Fix: ${fix}.`;
}

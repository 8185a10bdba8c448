import type { DataSource } from "typeorm";
import { examine, type Report } from "../doctor";
import type { Advice } from "../doctor/advice";
import { counted, type Finding } from "../doctor/finding";
import { shiftText } from "../doctor/zones";
import { EXIT, tabulate, type Outcome } from "./terminal";

export async function doctor(dataSource: DataSource, ignored: readonly string[]): Promise<Outcome> {
  const report = await examine(dataSource, ignored);
  return { code: report.findings.length > 0 ? EXIT.findings : EXIT.ok, json: report, text: textOf(report) };
}

function textOf({ zones, sample, findings, advice }: Report): string {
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
    ...(advice ? adviceText(advice) : []),
    ...findings.map(findingText),
    `\n${findings.length > 0 ? counted(findings.length, "finding") : "No findings"}.`,
  ].join("\n");
}

function adviceText({ timeZone, allAtOnce, columns }: Advice): string[] {
  if (columns.length === 0) return [];
  return [
    "\nTo adopt typeorm-keepsake with no schema change",
    `  withKeepsake(dataSource, { timeZone: "${timeZone}" })`,
    ...tabulate(
      columns.flatMap(({ entity = "", property, decorator, onEntity }) => [
        [`${entity}.${property}`, decorator],
        ...(onEntity ? [[entity, onEntity]] : []),
      ]),
    ),
    ...(allAtOnce
      ? [
          "  Map them all in one deploy, and remove the driver's timezone option: a plain Date would be read in timeZone.",
        ]
      : []),
  ];
}

function findingText({ check, entity, property, cause, fix }: Finding): string {
  const path = [entity, property].filter(Boolean).join(".");
  return `\n[${check}] ${path ? `${path}: ` : ""}${cause}.\n  Fix: ${fix}.`;
}

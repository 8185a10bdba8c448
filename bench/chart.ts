import type { Result } from "./race";
import { targetOf } from "./report";
import { jobs } from "./jobs";

const SERVERS: Record<string, readonly [label: string, colour: string]> = {
  mysql: ["MySQL", "#0072b2"],
  mariadb: ["MariaDB", "#e69f00"],
  postgres: ["PostgreSQL", "#009e73"],
};
const [WIDTH, LEFT, RIGHT, TOP, THICKNESS] = [860, 330, 810, 70, 12];

const text = (x: number, y: number, words: string, attributes = "") =>
  `<text x="${x}" y="${y}" ${attributes}>${words}</text>`;
const line = (x: number, top: number, bottom: number, attributes: string) =>
  `<path d="M${x} ${top}V${bottom}" ${attributes}/>`;

/** The ratios that have a target: a group for each, with one bar per server. */
export function chart(byServer: Map<string, Result[]>) {
  const series = Object.keys(SERVERS)
    .filter((server) => byServer.has(server))
    .map((server) => ({ server, results: byServer.get(server)!.filter(targetOf) }));
  const groups = series[0]!.results;
  const pitch = Math.max(series.length, 2) * THICKNESS + 14;
  const bottom = TOP + groups.length * pitch;
  const most = Math.max(1, ...series.flatMap(({ results }) => results.map((one) => one.ratio!)));
  const ticks = Math.ceil(most * 2);
  const x = (ratio: number) => Math.round(LEFT + ((RIGHT - LEFT) * ratio * 2) / ticks);

  const parts = [
    `<rect width="100%" height="100%" fill="#fff"/>`,
    text(
      16,
      26,
      "The time of typeorm-keepsake, as a multiple of another way (lower is better)",
      'font-size="16" font-weight="bold"',
    ),
  ];
  for (let tick = 0; tick <= ticks; tick++) {
    parts.push(line(x(tick / 2), TOP - 6, bottom, `stroke="${tick === 2 ? "#888" : "#e4e4e4"}"`));
    parts.push(text(x(tick / 2), bottom + 16, `${tick / 2}×`, 'text-anchor="middle"'));
  }
  series.forEach(({ server, results }, index) => {
    const [label, colour] = SERVERS[server]!;
    parts.push(`<rect x="${LEFT + index * 110}" y="42" width="12" height="12" fill="${colour}"/>`);
    parts.push(text(LEFT + index * 110 + 17, 52, label));
    results.forEach(({ ratio }, group) => {
      const y = TOP + group * pitch + index * THICKNESS;
      parts.push(
        `<rect x="${LEFT}" y="${y}" width="${x(ratio!) - LEFT}" height="${THICKNESS - 1}" fill="${colour}"/>`,
      );
      parts.push(text(LEFT + 4, y + 9, ratio!.toFixed(2), 'font-size="10" font-weight="bold" fill="#fff"'));
    });
  });
  groups.forEach((result, group) => {
    const y = TOP + group * pitch;
    parts.push(text(LEFT - 10, y + 14, `${result.step}: ${jobs[result.job]!.label}`, 'text-anchor="end"'));
    parts.push(text(LEFT - 10, y + 28, `against ${result.contender}`, 'text-anchor="end" fill="#666"'));
  });

  const size = `width="${WIDTH}" height="${bottom + 30}" viewBox="0 0 ${WIDTH} ${bottom + 30}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">\n${parts.join("\n")}\n</svg>\n`;
}

import type { ColumnPlan } from "../../typeorm";
import { UTC } from "../clock/zone-names";
import { plainZone, type Form } from "./form";
import { faceOf } from "./real-default";
import type { Evidence } from "./source";
import { agreeAhead } from "./zone-steps";

/**
 * The default and the ON UPDATE that the column is to have. A real one that tells the right time stays, however it is
 * spelt: other writers rely on it. `isUnchanged` is whether the type, its digits and its zone stay.
 */
export function fittedDefaults(
  { mapped, real }: Evidence,
  target: Form,
  isUnchanged: boolean,
): ColumnPlan["mapped"] {
  const { site, declared, layout } = mapped;
  const defaults = target.digits === layout.digits ? mapped.defaults : mapped.defaultsAt(target.digits);
  const isRight = (sql: unknown): boolean => {
    const face = faceOf(sql);
    if (!face || target.epoch) return false;
    if (target.holds === "instant") return face === "session";
    return agreeAhead(face === "utc" ? UTC : plainZone(site), target.zone);
  };
  const session = site.dialect.currentTime("session", target.digits);
  const keepsOnUpdate = declared.of === "updateTimestamp" && isRight(real.onUpdate);
  const fit = { default: defaults.default, onUpdate: keepsOnUpdate ? session.onUpdate : defaults.onUpdate };
  if (!defaults.isNow) return fit;

  // Where no default can follow the zone's clock changes, the session's is right for those who have relied on it.
  const isIrreplaceable = !defaults.default && faceOf(real.default) === "session";
  const wasAlwaysGiven = target.epoch && defaults.generation && real.default === undefined;
  if (isUnchanged && (isRight(real.default) || isIrreplaceable || wasAlwaysGiven))
    return { ...fit, keepsDefault: true };
  return isIrreplaceable ? { ...fit, default: () => session.default } : fit;
}

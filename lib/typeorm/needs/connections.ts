export { driverZones, installPin } from "../pin";
export type { Pin } from "../pin/pin";

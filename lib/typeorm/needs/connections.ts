export { driverZones, installPin } from "../pin";
export type { Pin } from "../pin/pin";
export { installConnections } from "../connections";

// MySQL and MariaDB report a change of `time_zone` at the end of their answer. mysql2 has no event for it.

interface Packet {
  readonly buffer: Buffer;
  readonly offset: number;
  readonly end: number;
}

export interface PacketReader {
  handlePacket?: (packet?: Packet) => unknown;
}

const OK = 0x00;
const EOF = 0xfe;
const ERROR = 0xff;
const SESSION_STATE_CHANGED = 0x4000;
/** The variable's name as a report holds it, behind its length. */
const ZONE_REPORT = Buffer.from("\ttime_zone");

/** Calls `changed` when the server says that the session's zone has changed, or cannot say that it has not. */
export function onZoneChange(connection: PacketReader, changed: (isReported: boolean) => void): void {
  const handle = connection.handlePacket?.bind(connection);
  if (!handle) return;
  connection.handlePacket = (packet) => {
    const kind = packet?.buffer[packet.offset];
    if (kind === OK) {
      // A row may begin with the same byte. At worst that costs one needless pin.
      const { buffer, offset, end } = packet!;
      if (end - offset > 7 + ZONE_REPORT.length && buffer.subarray(offset, end).includes(ZONE_REPORT))
        changed(true);
    } else if (kind === EOF) {
      // After rows there is only a flag, as when a function has changed the zone.
      const { buffer, offset, end } = packet!;
      if (end - offset === 5 && buffer.readUInt16LE(offset + 3) & SESSION_STATE_CHANGED) changed(false);
    } else if (kind === ERROR) {
      // A procedure or a trigger may have changed it before it failed.
      changed(false);
    }
    return handle(packet);
  };
}

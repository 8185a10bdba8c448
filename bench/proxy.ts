import { once } from "node:events";
import { connect, createServer } from "node:net";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** A proxy on loopback that holds back each message to the server at `url`, as a network would. */
export async function delayingProxy(url: string, delayMs: number) {
  const target = new URL(url);
  const port = Number(target.port || (target.protocol.startsWith("postgres") ? 5432 : 3306));
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: target.hostname, port, noDelay: true });
    let sent: Promise<unknown> = Promise.resolve();
    client.on("data", (chunk) => {
      sent = Promise.all([sent, sleep(delayMs)]).then(() => server.write(chunk));
    });
    client.on("close", () => void sent.then(() => server.destroy()));
    server.pipe(client);
    for (const socket of [client, server]) socket.on("error", () => client.destroy());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");

  const proxied = new URL(url);
  proxied.host = `127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  return { url: String(proxied), close: () => proxy.close() };
}

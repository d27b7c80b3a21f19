// Preloaded into supergateway, which has no flag for its host.
import { Server } from 'node:net';

const { listen } = Server.prototype;
Server.prototype.listen = function onLoopback(port, ...rest) {
  return listen.call(
    this,
    port,
    '127.0.0.1',
    rest.findLast((one) => typeof one === 'function'),
  );
};

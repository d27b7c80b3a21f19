import type { HealthConfig } from '../config/model.js';
import { timerDelay } from '../protocol/duration.js';
import { errorCodes, GatewayError, RpcError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';

export interface Patient {
  /** Sends the configured ping or tool call. */
  probe(): Promise<JsonObject>;
  /** True while we are not reading its answers, so that silence proves nothing. */
  excused(): boolean;
  unhealthy(): void;
}

/** Checks until the returned function is called, or enough checks in a row have failed. */
export function watchHealth(config: HealthConfig, patient: Patient): () => void {
  let failures = 0;
  let watching = true;
  const timer = setTimeout(async () => {
    const passed = await patient.probe().then(
      (result) => result.isError !== true,
      (error) => provesNoFault(error, config),
    );
    if (!watching) return;
    failures = passed || patient.excused() ? 0 : failures + 1;
    if (failures < config.failures) timer.refresh();
    else patient.unhealthy();
  }, timerDelay(config.intervalMs));
  return () => {
    watching = false;
    clearTimeout(timer);
  };
}

function provesNoFault(error: unknown, config: HealthConfig): boolean {
  if (!RpcError.is(error)) return false;
  // A plugin's refusal says nothing of the server, and a server that rejects ping still answered.
  return error.code === errorCodes.refused || (!config.call && !(error instanceof GatewayError));
}

import {
  type Context,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { resourceFromAttributes } from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  ParentBasedSampler,
  type SpanExporter,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace-base';
import type { OtlpConfig } from '../config/model.js';
import type { Outcome } from '../pipeline/contract.js';
import type { Exchange } from '../pipeline/exchange.js';
import { ownTime, type Tap } from '../pipeline/tap.js';
import { settlesWithin } from '../protocol/duration.js';
import { messageOf } from '../protocol/errors.js';
import { isObject, type JsonObject } from '../protocol/json.js';
import { knownMethod } from '../protocol/methods.js';
import type { Logger } from '../telemetry/logger.js';
import { VERSION } from '../version.js';

const LAST_EXPORT_MS = 1500;
const wallTime = (time: number) => performance.timeOrigin + time;

function traceparentOf(span: Span): string {
  const { traceId, spanId, traceFlags } = span.spanContext();
  return `00-${traceId}-${spanId}-0${traceFlags & 1}`;
}

/** A span for each request, with one for each plugin and one for its way to the other side. None holds content. */
export class Tracing implements Tap {
  readonly #provider: BasicTracerProvider;
  readonly #tracer: Tracer;
  readonly #open = new WeakMap<Exchange, { root: Span; within: Context; upstream?: Span }>();

  constructor({ url, headers, service, sample }: OtlpConfig, logger: Logger) {
    const endpoint = new URL(url).pathname === '/' ? new URL('/v1/traces', url).href : url;
    this.#provider = new BasicTracerProvider({
      resource: resourceFromAttributes({ 'service.name': service, 'service.version': VERSION }),
      sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(sample) }),
      spanProcessors: [
        new BatchSpanProcessor(
          reportingFailure(new OTLPTraceExporter({ url: endpoint, headers }), logger),
          { scheduledDelayMillis: 1000, maxQueueSize: 8192 },
        ),
      ],
    });
    this.#tracer = this.#provider.getTracer('gatekit', VERSION);
  }

  begin(exchange: Exchange): void {
    const { method, kind, target } = exchange.passage;
    if (kind !== 'request') return;
    const [, traceId, spanId, flags = '0'] = exchange.traceparent?.split('-') ?? [];
    const parent =
      traceId && spanId
        ? trace.setSpanContext(ROOT_CONTEXT, {
            traceId,
            spanId,
            traceFlags: Number.parseInt(flags, 16) & 1,
            isRemote: true,
          })
        : ROOT_CONTEXT;
    // A URI, or a name that no server lists, is the caller's own text.
    const name =
      target?.definition && (target.kind === 'tool' || target.kind === 'prompt')
        ? target.name.slice(0, 128)
        : undefined;
    const root = this.#tracer.startSpan(
      [knownMethod(method), name].filter(Boolean).join(' '),
      {
        kind: SpanKind.SERVER,
        startTime: wallTime(performance.now()),
        attributes: {
          'mcp.method.name': knownMethod(method),
          [`gen_ai.${target?.kind}.name`]: name,
        },
      },
      parent,
    );
    exchange.traceparent = traceparentOf(root);
    this.#open.set(exchange, { root, within: trace.setSpan(ROOT_CONTEXT, root) });
  }

  deliver(exchange: Exchange, params: JsonObject): JsonObject {
    const open = this.#open.get(exchange);
    const { server, direction, method } = exchange.passage;
    if (!open || !server) return params;
    const name = direction === 'to-server' ? `upstream ${server.name}` : 'client';
    open.upstream = this.#tracer.startSpan(
      name,
      { kind: SpanKind.CLIENT, startTime: wallTime(performance.now()) },
      open.within,
    );
    // A handshake is kept, and repeated after each restart.
    if (method === 'initialize') return params;
    return {
      ...params,
      _meta: {
        ...(isObject(params._meta) && params._meta),
        traceparent: traceparentOf(open.upstream),
      },
    };
  }

  end(
    { id, server, session, identity, status, decisions, error }: Outcome,
    exchange?: Exchange,
  ): void {
    const open = exchange && this.#open.get(exchange);
    if (!open?.root.isRecording() || !exchange?.timing) return;
    const { timing } = exchange;
    for (const [at, { plugin, action, code, rule, shadow }] of decisions.entries()) {
      const { start = 0, end = 0 } = timing.stages[at] ?? {};
      const attributes = {
        'gatekit.action': action,
        'gatekit.code': code,
        'gatekit.rule': rule,
        'gatekit.shadow': shadow,
        'gatekit.own_ms': ownTime(timing, at),
      };
      this.#tracer
        .startSpan(`plugin ${plugin}`, { startTime: wallTime(start), attributes }, open.within)
        .end(wallTime(end));
    }
    open.upstream?.end(wallTime(timing.delivery?.end ?? performance.now()));
    open.root.setAttributes({
      'gatekit.exchange': id,
      'gatekit.server': server?.name,
      'gatekit.outcome': status,
      'mcp.session.id': session.id,
      'enduser.id': identity.subject,
      'rpc.jsonrpc.error_code': error?.code,
    });
    if (status === 'error') open.root.setStatus({ code: SpanStatusCode.ERROR });
    open.root.end(wallTime(performance.now()));
  }

  async close(): Promise<void> {
    await settlesWithin(this.#provider.shutdown(), LAST_EXPORT_MS);
  }
}

/** Says once that spans are being lost, which the SDK would keep to itself. */
function reportingFailure(exporter: SpanExporter, logger: Logger): SpanExporter {
  let isFailing = false;
  return {
    shutdown: () => exporter.shutdown(),
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        if (result.error && !isFailing)
          logger.warn(`Spans cannot be exported: ${messageOf(result.error)}`);
        isFailing = result.error !== undefined;
        done(result);
      }),
  };
}

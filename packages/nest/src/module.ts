import { canonicalLogger as forExpress } from "@canonlog/express";
import { fastifyInstaller } from "@canonlog/fastify";
import { type AdapterOptions, defineOwnAdapter } from "@canonlog/http";
import { type DynamicModule, Inject, Logger, type NestModule } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import { ExceptionsHandler } from "@nestjs/core/exceptions/exceptions-handler.js";
import { RouterResponseController } from "@nestjs/core/router/router-response-controller.js";
import { followLogger, watchExceptions } from "./exceptions.ts";
import { reportOwnLogger, takeNestLogger } from "./nest-logger.ts";

/** The options of `CanonlogModule.forRoot`, which are those of every adapter. */
// biome-ignore lint/suspicious/noExplicitAny: the request is Express's or Fastify's, as the app's platform is.
export type CanonlogModuleOptions<Request = any> = AdapterOptions<Request>;

const OPTIONS = "canonlog.options";

/**
 * One line per request on NestJS, on Express or Fastify, with the thrown error and what Nest's `Logger` is told.
 *
 * @example
 * \@Module({ imports: [CanonlogModule.forRoot({ ignore: ["/health"] })] })
 * export class AppModule {}
 */
export class CanonlogModule implements NestModule {
  private readonly host: HttpAdapterHost;
  private readonly options: CanonlogModuleOptions;

  /** Nest calls this. Use `forRoot`. */
  constructor(host: HttpAdapterHost, { options }: { options: CanonlogModuleOptions }) {
    this.host = host;
    this.options = options;
    watchExceptions(ExceptionsHandler, RouterResponseController);
    followLogger(Logger);
    takeNestLogger(options.logger);
  }

  static forRoot(options: CanonlogModuleOptions = {}): DynamicModule {
    // So that a wrong option throws here, and counting begins before the providers are made.
    defineOwnAdapter({ findsServer: true, middleware() {} })(options);
    // Nest sets global modules up first. Older versions hash a module's values, but not what is in a closure.
    return { module: CanonlogModule, global: true, providers: [{ provide: OPTIONS, useFactory: () => ({ options }) }] };
  }

  /** Nest calls this before it adds the routes. */
  configure(): void {
    reportOwnLogger();
    const { httpAdapter } = this.host;
    if (httpAdapter.getType() === "fastify") fastifyInstaller(this.options)(httpAdapter.getInstance());
    else httpAdapter.use(forExpress(this.options));
  }
}

// As plain calls, so that the build needs no decorators.
Inject(HttpAdapterHost)(CanonlogModule, undefined, 0);
Inject(OPTIONS)(CanonlogModule, undefined, 1);

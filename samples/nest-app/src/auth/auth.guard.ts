import { Injectable, UnauthorizedException } from "@nestjs/common";
import type { CanActivate, ExecutionContext } from "@nestjs/common";
import type { Request } from "express";
import { DEMO_TOKENS } from "./users.js";
import type { User } from "./users.js";

export interface AuthenticatedRequest extends Request {
  user: User;
}

@Injectable()
export class AuthGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<AuthenticatedRequest>();
    const token = /^Bearer (.+)$/i.exec(request.headers.authorization ?? "")?.[1];
    const user = token && DEMO_TOKENS.get(token);
    if (!user) throw new UnauthorizedException("Send a known bearer token");
    request.user = user;
    return true;
  }
}

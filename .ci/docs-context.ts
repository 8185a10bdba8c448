// What the code in the docs may use without declaring it. See check-docs.mjs.
import type { DateTime } from "luxon";
import type { DataSource, EntityManager, Repository } from "typeorm";

export declare class Team {
  id: number;
  name: string;
  kickoff: DateTime;
  members: Member[];
  deletedAt: DateTime | null;
}

export declare class Member {
  id: number;
  name: string;
  email: string;
  team: Team;
  deletedAt: DateTime | null;
}

export declare class Customer {
  id: number;
  name: string;
  orders: Order[];
}

export declare class Order {
  id: number;
  tenantId: number;
  total: number;
  customer: Customer;
}

export declare class User {
  id: number;
  name: string;
  email: string;
}

export declare class Post {
  id: number;
  title: string;
  published: boolean;
}

export declare class Money {
  cents: number;
  constructor(cents: number);
}

export declare const url: string;
export declare const email: string;
export declare const dataSource: DataSource;
export declare const manager: EntityManager;
export declare const teams: Repository<Team>;
export declare const members: Repository<Member>;
export declare const customers: Repository<Customer>;
export declare const orders: Repository<Order>;
export declare const users: Repository<User>;
export declare const posts: Repository<Post>;

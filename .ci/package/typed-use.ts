// Compiled against the installed package. An @ts-expect-error that meets no error fails the build.
import { DateTime } from "luxon";
import { DataSource, Entity, PrimaryColumn } from "typeorm";
import { decorate, Filter, InstantColumn, JoinTableFilter, trash, withFilters } from "typeorm-keepsake";
import { withKeepsake } from "typeorm-keepsake";

declare module "typeorm-keepsake" {
  interface Filters {
    tenant: { id: number };
  }
}

@Entity()
@Filter("tenant", { where: ({ id }) => ({ id: id.toFixed() }) })
class Order {
  @PrimaryColumn() id!: number;
  @InstantColumn() paidAt!: DateTime;
}

export async function use(dataSource: DataSource): Promise<Order[]> {
  // @ts-expect-error An unknown filter.
  Filter("tennant", { where: {} });
  // @ts-expect-error An unknown filter.
  JoinTableFilter("tennant", { where: {} });
  // @ts-expect-error An unknown parameter.
  Filter("tenant", { where: ({ name }) => ({ name }) });
  // @ts-expect-error An unknown filter.
  withFilters({ tennant: { id: 7 } }, () => 0);
  // @ts-expect-error A parameter of the wrong type.
  withFilters({ tenant: { id: "7" } }, () => 0);
  // @ts-expect-error No timeZone.
  withKeepsake(dataSource, {});
  // @ts-expect-error An unknown property.
  await trash(dataSource).delete(Order, { paid: DateTime.now() });
  // @ts-expect-error An unknown property.
  decorate<Order>({ name: "Order", columns: {} }, [], { paid: [InstantColumn()] });

  await trash(dataSource).delete(Order, { paidAt: DateTime.now() });
  await withFilters({ tenant: false }, () => dataSource.manager.find(Order));
  return withFilters({ tenant: { id: 7 } }, () => dataSource.manager.find(Order));
}

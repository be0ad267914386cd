/// The retailers between manufacturers and consumers. They set prices as Bertrand's firms do.
module internal Blp.Core.Retail

/// Gives the retailers of the products that these owners have on sale. With no column, one sells everything.
let retailers (column: string option) (demand: PricedDemand) : Owners -> Owners =
    match column with
    | None -> Ownership.alone
    | Some name ->
        let key, table = "conduct.retailer", demand.Terms.Table

        let all =
            lazy
                (Validation.requireFilled table (Validation.ids key [ name ])
                 Ownership.create (Categories.ofColumns key [ name ] table) [])

        fun owners ->
            let own, sold =
                Ownership.inMarket all.Value demand.Point.Market.First demand.Count, Ownership.onSale owners

            if sold.Length = demand.Count then
                own
            else
                Ownership.among (fun j -> System.Array.BinarySearch(sold, j) >= 0) own

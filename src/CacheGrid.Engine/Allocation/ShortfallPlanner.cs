namespace CacheGrid.Engine.Allocation;

/// <summary>
/// Spends a budget where it cuts the total shortfall most. Curves have cliffs, where one more unit gains nothing and
/// ten gain much, so each app bids its best gain per byte over steps of any length that still fit: the lookahead of
/// Qureshi and Patt (2006).
/// </summary>
internal static class ShortfallPlanner
{
    private const int MostSizes = 40;

    public static long[] Plan(IReadOnlyList<Claim> claims, long[] floors, long[] needs, long budget, long unit)
    {
        var left = budget - floors.Sum();
        long Ceiling(int app) => Math.Min(needs[app], floors[app] + Math.Max(left, 0));
        var bidders = claims.Select((claim, app) => new Bidder(claim, floors[app], Ceiling(app), unit)).ToArray();
        var bids = new PriorityQueue<(Bidder Bidder, int Step), double>();
        foreach (var bidder in bidders)
        {
            Bid(bidder);
        }

        while (bids.TryDequeue(out var bid, out _))
        {
            if (bid.Bidder.CostOf(bid.Step) <= left)
            {
                left -= bid.Bidder.CostOf(bid.Step);
                bid.Bidder.Step = bid.Step;
            }

            Bid(bid.Bidder);
        }

        return [.. bidders.Select(bidder => bidder.Size)];

        void Bid(Bidder bidder)
        {
            if (bidder.BestStep(left) is ( > 0 and var step, var gain))
            {
                bids.Enqueue((bidder, step), -gain);
            }
        }
    }

    private sealed class Bidder
    {
        private readonly long[] _sizes;
        private readonly double[] _hitRatios;

        public Bidder(Claim claim, long floor, long most, long unit)
        {
            var stride = unit * (1 + ((most - floor) / unit / MostSizes));
            _sizes = new long[1 + ((most - floor + stride - 1) / stride)];
            _hitRatios = new double[_sizes.Length];
            for (var step = 0; step < _sizes.Length; step++)
            {
                _sizes[step] = Math.Min(floor + (step * stride), most);
                _hitRatios[step] = Math.Min(claim.Target, claim.Measured!(_sizes[step]));
            }
        }

        public int Step { get; set; }

        public long Size => _sizes[Step];

        public long CostOf(int step) => _sizes[step] - Size;

        /// <returns>Step 0 if none gains anything.</returns>
        public (int Step, double GainPerByte) BestStep(long left)
        {
            (int Step, double GainPerByte) best = default;
            for (var step = Step + 1; step < _sizes.Length && CostOf(step) <= left; step++)
            {
                var gain = (_hitRatios[step] - _hitRatios[Step]) / CostOf(step);
                best = gain > best.GainPerByte ? (step, gain) : best;
            }

            return best;
        }
    }
}

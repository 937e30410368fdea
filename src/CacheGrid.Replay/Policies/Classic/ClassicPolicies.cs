namespace CacheGrid.Replay.Policies.Classic;

/// <summary>The thesis's policies with its simulator's parameters, which depend on the trace's length and number of names.</summary>
internal static class ClassicPolicies
{
    private const double LearningRate = 1 / Math.E;

    public static IReplayCache Dec(CacheSpec spec, bool mixes)
    {
        var random = new Random(spec.Seed);
        var experts = Experts(spec, random);
        var mixing = mixes || spec.Options.Mixing is not null ? Mixings.Create(spec.Options.Mixing, experts.Length) : null;
        return new ClassicDecCache(spec.Capacity, experts, Selector.Find(spec.Options.Selector), LearningRate, mixing, random);
    }

    public static IReplayCache Acme(CacheSpec spec) => new AcmeCache(spec.Capacity, Experts(spec, new Random(spec.Seed)), LearningRate);

    public static IReplayCache Lfu(CacheSpec spec) => new OneExpertCache(spec.Capacity, new LfuRanking(spec.Capacity));

    public static IReplayCache IntegralOga(CacheSpec spec) => new OneExpertCache(spec.Capacity, OgaExpert(spec));

    public static IReplayCache Oga(CacheSpec spec)
    {
        var oga = OgaExpert(spec);
        return new FetchingCache(oga.Fraction, oga.Learn);
    }

    public static IReplayCache Ftpl(CacheSpec spec)
    {
        var ftpl = FtplExpert(spec, new Random(spec.Seed));
        return new FetchingCache(hash => ftpl.IsTop(hash) ? 1 : 0, ftpl.Learn);
    }

    private static IRanking[] Experts(CacheSpec spec, Random random) =>
        [new LruRanking(spec.Capacity), FtplExpert(spec, random), OgaExpert(spec)];

    private static OgaRanking OgaExpert(CacheSpec spec) =>
        new(spec.Capacity, OgaRanking.StepFor(spec.Capacity, spec.Context.Census.GetsAt(spec.Site)));

    private static FtplRanking FtplExpert(CacheSpec spec, Random random)
    {
        var deviation = FtplRanking.DeviationFor(spec.Capacity, spec.Context.Census.GetsAt(spec.Site), spec.Context.Census.Distinct);
        return new(spec.Capacity, deviation, random);
    }
}

using CacheGrid.Engine.Policies.Reuse;

namespace CacheGrid.Engine.Policies.Experts;

/// <param name="SizeWeight">1 to favour small entries, 0 to ignore size.</param>
/// <param name="Reuse">Gives the app's model of reuse, which is trained only if an expert asks for it.</param>
internal sealed record ExpertContext(float SizeWeight, Func<ReuseModel> Reuse);

internal delegate Expert ExpertFactory(ExpertContext app);

/// <summary>The experts that rank by marks alone, by name.</summary>
internal static class BuiltInExperts
{
    public const string Lru = "lru";

    /// <summary>The expert that keeps what the cache first fills with until something better shows itself.</summary>
    public const string Opener = "admit-gap";

    public static IReadOnlyDictionary<string, ExpertFactory> ByName { get; } = new Dictionary<string, ExpertFactory>
    {
        [Lru] = _ => Scoring(new Recency(0), 0),
        ["fifo"] = _ => new FifoExpert(),
        ["lfu"] = _ => Scoring(new Frequency(0), 0.01f),
        ["ftpl"] = _ => Scoring(default(PerturbedFrequency), 0.01f),
        ["integral-oga"] = _ => Scoring(default(GradientCredit), 0.01f),
        ["lru2"] = app => Scoring(new PreviousUse(app.SizeWeight), 0.1f),
        ["recent"] = app => Scoring(new RecentFrequency(app.SizeWeight), 0.1f),
        ["frequent"] = app => Scoring(new Frequency(app.SizeWeight), 0.2f),
        ["density"] = app => Scoring(new HitDensity(app.Reuse(), app.SizeWeight), 0.0075f),
        ["admit-count"] = app => Scoring(new Recency(app.SizeWeight), 0.005f, Admissions.ByCount(app.SizeWeight)),
        [Opener] = _ => Scoring(new Recency(0), 0.005f, Admissions.ByGap),
        ["admit-return"] = _ => Scoring(new Recency(0), 0.25f, Admissions.ByReturn),
        ["admit-reuse"] = _ => Scoring(new Recency(0), 0.1f, Admissions.ByReuse),
    };

    /// <summary>What <c>dec</c> chooses from by default. The first expert of a pool starts with most of the weight.</summary>
    public static IReadOnlyList<string> DefaultPool { get; } =
        ["density", Lru, "ftpl", "integral-oga", "lru2", "recent", "frequent", "admit-count", Opener, "admit-return", "admit-reuse"];

    private static ScoringExpert<TScore> Scoring<TScore>(TScore score, float probation, Admission? admission = null)
        where TScore : struct, IScore => new(score, probation, admission);
}

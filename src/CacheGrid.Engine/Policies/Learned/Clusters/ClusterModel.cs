using System.Runtime.InteropServices;
using CacheGrid.Learning.Clustering;

namespace CacheGrid.Engine.Policies.Learned.Clusters;

/// <summary>The outcome of one clustering: which cluster a name belongs to, and how popular each is. It never changes.</summary>
internal sealed class ClusterModel
{
    public const int MaxClusters = 64;

    // A value is rare unless this many of the sample share it, and one in this many.
    private const int MinSharers = 4;
    private const int MaxValues = 200;

    private const int NamesPerCluster = 16;

    // A cluster starts with this many names of average popularity, so that a small one is not judged by chance.
    private const float AverageNames = 3;

    // Each is a feature's number and then its value, in ascending order.
    private readonly int[] _common;
    private readonly Categories[] _modes;
    private readonly float[] _popularity;

    /// <param name="names">A sample, not empty. It is overwritten.</param>
    /// <param name="repeats">How often each has been asked for again of late.</param>
    /// <param name="random">For the clustering.</param>
    public ClusterModel(Span<Categories> names, ReadOnlySpan<float> repeats, Random random)
    {
        _common = CommonValues(names);
        foreach (ref var name in names)
        {
            name = WithoutRare(name);
        }

        var membership = new int[names.Length];
        _modes = KModes.Fit(names, Math.Clamp(names.Length / NamesPerCluster, 1, MaxClusters), membership, random);
        _popularity = new float[_modes.Length];
        var members = new int[_modes.Length];
        for (var name = 0; name < names.Length; name++)
        {
            members[membership[name]]++;
            _popularity[membership[name]] += repeats[name];
        }

        var average = _popularity.Sum() / names.Length;
        for (var cluster = 0; cluster < _modes.Length; cluster++)
        {
            var inAverageNames = average > 0 ? _popularity[cluster] / average : members[cluster];
            _popularity[cluster] = (inAverageNames + AverageNames) / (members[cluster] + AverageNames);
        }
    }

    public int Clusters => _modes.Length;

    public int ClusterOf(in Categories features) => KModes.Nearest(_modes, WithoutRare(features));

    /// <summary>The mean repeats of its names, over the mean of all names.</summary>
    public float PopularityOf(int cluster) => _popularity[cluster];

    private static int[] CommonValues(ReadOnlySpan<Categories> names)
    {
        List<int> common = [];
        Dictionary<int, int> counts = [];
        var needed = Math.Max(MinSharers, names.Length / MaxValues);
        for (var feature = 0; feature < Categories.Count; feature++)
        {
            counts.Clear();
            foreach (var name in names)
            {
                if (++CollectionsMarshal.GetValueRefOrAddDefault(counts, name[feature], out _) == needed)
                {
                    common.Add((feature << 16) | name[feature]);
                }
            }
        }

        common.Sort();
        return [.. common];
    }

    private Categories WithoutRare(Categories features)
    {
        for (var feature = 0; feature < Categories.Count; feature++)
        {
            var isCommon = _common.AsSpan().BinarySearch((feature << 16) | features[feature]) >= 0;
            features[feature] = isCommon ? features[feature] : NameFeatures.Rare;
        }

        return features;
    }
}

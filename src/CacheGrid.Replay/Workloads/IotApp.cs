namespace CacheGrid.Replay.Workloads;

/// <summary>One app of the paper's workload: devices that sleep and send bursts, and services that read some of it.</summary>
/// <param name="ItemsPerSecond">f, from all its devices together.</param>
/// <param name="GetsPerSecond">r. It and τ decide what share of the items is ever read; it is lower if all are.</param>
/// <param name="GetsPerItem">τ, for an item that is read.</param>
/// <param name="FirstGetDelay">t, in seconds; at most two thirds of the lifetime.</param>
/// <param name="Lifetime">l, in seconds.</param>
/// <param name="Devices">How many.</param>
/// <param name="Cycle">The mean seconds from one of a device's bursts to the next.</param>
internal sealed record IotApp(
    double ItemsPerSecond,
    double GetsPerSecond,
    double GetsPerItem,
    double FirstGetDelay,
    double Lifetime,
    int Devices,
    double Cycle)
{
    /// <summary>Draws from the paper's ranges. A scale multiplies the devices, and so both rates.</summary>
    public static IotApp Draw(Random random, double scale = 1)
    {
        double Between(double low, double high) => double.Lerp(low, high, random.NextDouble());

        var lifetime = Math.Round(Between(2, 10), 1);
        var (gets, getsPerItem) = (Between(5, 20), Between(1, 5));
        var items = Math.Max(gets / getsPerItem, Between(10, 60));
        var firstGetDelay = Between(1, lifetime * 2 / 3);
        var devices = (int)Math.Ceiling(Between(4, 16) * scale);
        return new IotApp(items * scale, gets * scale, getsPerItem, firstGetDelay, lifetime, devices, Between(2, 10));
    }
}

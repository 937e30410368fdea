using CacheGrid.Testing;

namespace CacheGrid.Client.Tests;

internal static class Clients
{
    /// <summary>Reached only when a test fails.</summary>
    public static readonly TimeSpan TestTimeout = TimeSpan.FromSeconds(30);

    public static Task<CacheGridClient> ConnectAsync(object gateways, long nearBytes = 0) =>
        CacheGridClient.ConnectAsync(gateways.ToString()!, new CacheGridOptions { Timeout = TestTimeout, NearCacheBytes = nearBytes });

    /// <summary>Gets until the near cache answers with the value.</summary>
    public static Task HoldAsync(this CacheGridClient client, string name, string value) => Eventually.TrueAsync(
        async () => await client.GetAsync<string>(name) is { IsNear: true } copy && copy.Value == value, TestTimeout, $"{name} is near");

    /// <summary>Waits until a get gives the value, or for null a miss. The limit is below the time for which a copy may stay.</summary>
    public static Task SeeAsync(this CacheGridClient client, string name, string? value) =>
        Eventually.TrueAsync(async () => (await client.GetAsync<string>(name)).Value == value, TestTimeout, $"{name} is {value ?? "gone"}");

    public static async Task FailsAsync(CacheGridError error, string cause, Func<Task> call)
    {
        var failure = await Assert.ThrowsAsync<CacheGridException>(call);
        Assert.Contains(cause, failure.Message, StringComparison.Ordinal);
        Assert.Equal(error, failure.Error);
    }

    public static TaskCompletionSource<T> Signal<T>() => new(TaskCreationOptions.RunContinuationsAsynchronously);
}

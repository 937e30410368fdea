using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Node.Store;

namespace CacheGrid.Client.Tests;

/// <summary>One node, two connections. In each test a newer write comes between the two attempts, and must stay.</summary>
public sealed class RepeatedWriteTests(SharedNode shared) : IClassFixture<SharedNode>
{
    public static TheoryData<string> Writes => ["put", "delete", "expire", "swap", "prefix"];

    [Theory]
    [MemberData(nameof(Writes))]
    public async Task A_first_attempt_that_arrives_after_its_repeat_does_nothing(string kind)
    {
        var name = $"late/{kind}/name";
        await using var client = new TwoWayClient(shared.Node.Gateway, shared.Node.Gateway);
        await client.StartAsync(name);
        var version = (await shared.Client.GetBytesAsync(name)).Version;
        var withheld = client.WithholdRequestAsync(name, after: TicketCalls(kind));
        var write = WriteAsync(client.Cache, kind, name, version);
        var deliver = await withheld;

        client.ChangeGateway();
        Assert.True(await write);
        await AssertWrittenAsync(kind, name);
        await shared.Client.PutAsync(name, "newer");
        await deliver();

        Assert.True(await shared.Client.GetAsync<string>(name) is { Value: "newer", ExpiresIn: null });
    }

    [Theory]
    [MemberData(nameof(Writes))]
    public async Task A_repeat_of_a_write_that_ran_does_nothing_and_gets_the_first_answer(string kind)
    {
        var name = $"ran/{kind}/name";
        await using var client = new TwoWayClient(shared.Node.Gateway, shared.Node.Gateway);
        await client.StartAsync(name);
        var version = (await shared.Client.GetBytesAsync(name)).Version;
        var answered = client.WithholdReplyAsync(after: TicketCalls(kind));
        var write = WriteAsync(client.Cache, kind, name, version);
        await answered;
        await AssertWrittenAsync(kind, name);

        await shared.Client.PutAsync(name, "newer");
        client.ChangeGateway();

        Assert.True(await write);
        Assert.True(await shared.Client.GetAsync<string>(name) is { Value: "newer", ExpiresIn: null });
    }

    [Fact]
    public async Task A_conditional_put_that_was_reported_as_refused_is_not_stored_by_a_late_attempt()
    {
        await using var client = new TwoWayClient(shared.Node.Gateway, shared.Node.Gateway);
        await client.StartAsync("taken");
        var withheld = client.WithholdRequestAsync("taken");
        var put = client.Cache.PutIfAbsentAsync("taken", "second");
        var deliver = await withheld;

        client.ChangeGateway();
        Assert.False(await put);
        await shared.Client.DeleteAsync("taken");
        await deliver();

        Assert.False((await shared.Client.GetBytesAsync("taken")).Found);
    }

    [Fact]
    public async Task More_writes_at_once_than_a_client_has_places_all_happen()
    {
        var names = Enumerable.Range(0, 2 * WriteNumber.Places).Select(number => $"many/{number}").ToList();

        var stored = await Task.WhenAll(names.Select(name => shared.Client.PutIfAbsentAsync(name, 1).AsTask()));

        Assert.DoesNotContain(false, stored);
    }

    [Fact]
    public async Task A_prefix_delete_with_a_version_that_the_site_has_not_reached_is_not_run()
    {
        await shared.Client.PutAsync("forged/a", 1);
        var grain = shared.Client.FirstSite.Session!.GetGrain<IClientGrain>();
        var delete = new Operation { Kind = OperationKind.DeletePrefix, Name = [.. "forged/"u8] };
        var issued = Assert.Single(await grain.ExecuteAsync([delete]));

        var answer = Assert.Single(await grain.ExecuteAsync([delete with { Ticket = issued.Ticket, Version = long.MaxValue / 2 }]));

        Assert.Equal(OutcomeStatus.TicketNeeded, answer.Status);
        Assert.True((await shared.Client.GetBytesAsync("forged/a")).Found);
    }

    [Fact]
    public async Task A_prefix_delete_that_its_node_has_forgotten_still_spares_newer_entries()
    {
        await using var client = new TwoWayClient(shared.Node.Gateway, shared.Node.Gateway);
        await client.StartAsync("forgotten/name");
        var withheld = client.WithholdRequestAsync("forgotten/", after: 1);
        var delete = client.Cache.DeletePrefixAsync("forgotten/");
        var deliver = await withheld;
        client.ChangeGateway();
        await delete;

        await shared.Client.PutAsync("forgotten/name", "newer");
        for (var other = 0; other <= SweptPrefixes.Remembered; other++)
        {
            await shared.Client.DeletePrefixAsync($"other/{other}");
        }

        await deliver();

        Assert.Equal("newer", (await shared.Client.GetAsync<string>("forgotten/name")).Value);
    }

    private static int TicketCalls(string kind) => kind == "prefix" ? 1 : 0;

    private static async Task<bool> WriteAsync(CacheGridClient cache, string kind, string name, long version)
    {
        switch (kind)
        {
            case "put":
                await cache.PutAsync(name, "repeated");
                return true;
            case "swap":
                return await cache.PutIfVersionAsync(name, "repeated", version);
            case "delete":
                return await cache.DeleteAsync(name);
            case "expire":
                var bytes = System.Text.Encoding.UTF8.GetBytes(name);
                var expire = new Operation { Kind = OperationKind.Expire, Name = bytes, Lifetime = Lifetime.After(3_600_000) };
                return await cache.Entries.TryWriteAsync(expire, default);
            default:
                await cache.DeletePrefixAsync(name);
                return true;
        }
    }

    private async Task AssertWrittenAsync(string kind, string name)
    {
        var entry = await shared.Client.GetAsync<string>(name);
        var expected = kind switch
        {
            "put" or "swap" => "repeated",
            "expire" => "first",
            _ => null,
        };
        Assert.Equal((expected, kind == "expire"), (entry.Value, entry.ExpiresIn is not null));
    }
}

using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Simulation;

/// <summary>The simulator needs a thread pool to itself, so each test runs it as a program.</summary>
public sealed class SimulatorTests
{
    private static readonly string Simulator = Path.Combine(AppContext.BaseDirectory, "CacheGrid.Simulator");

    [Fact]
    public async Task Two_thousand_faults_break_no_promise()
    {
        var run = await SimulateAsync("--faults", "2000");

        Assert.True(run.ExitCode == 0, run.Output + run.Error);
        Assert.Contains(": 2000 faults", run.Output, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_seed_gives_one_history_in_any_process_and_after_any_other_seed()
    {
        var alone = await DigestsAsync("--seed", "3");
        var third = await DigestsAsync("--seed", "1", "--faults", "75");

        Assert.Equal(Assert.Single(alone), third[2]);
        Assert.Equal(3, third.Select(line => line.Split(' ')[^1]).Distinct().Count());
    }

    [Fact]
    public Task A_replicated_value_that_takes_minutes_arrives_with_all_others() => PassesAsync("thin-link");

    [Fact]
    public Task A_large_value_crosses_thin_links_through_cuts_and_holds_up_nothing() => PassesAsync("large-value", seeds: 1);

    [Fact]
    public Task A_burst_of_gets_on_a_capped_link_is_served_whole_at_its_rate() => PassesAsync("capped-link", seeds: 1);

    [Fact]
    public Task The_later_write_wins_when_a_site_of_several_slow_clocks_first_meets_another() => PassesAsync("first-meeting");

    [Fact]
    public async Task A_site_takes_no_older_copy_while_the_log_of_its_last_node_is_away()
    {
        await PassesAsync("closed-site");

        var planted = await SimulateAsync("--story", "closed-site", "--plant", "closing-ignored");
        Assert.Contains("Promise 1:", planted.Output, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_clock_that_is_years_off_costs_no_entry_and_leaves_the_grids_versions_alone()
    {
        await PassesAsync("wrong-edge");

        var planted = await SimulateAsync("--story", "wrong-edge", "--plant", "wrong-clock-believed", "--faults", "100");
        Assert.Matches("has lost k/|ahead of true time", planted.Output);
    }

    [Fact]
    public async Task A_write_that_was_skipped_while_a_claim_was_being_lost_is_read_again()
    {
        await PassesAsync("lost-claim");

        var planted = await SimulateAsync("--story", "lost-claim", "--plant", "skips-not-rechecked");
        Assert.Contains("Promise 3:", planted.Output, StringComparison.Ordinal);
    }

    private static async Task PassesAsync(string story, int seeds = 4)
    {
        var run = await SimulateAsync("--story", story, "--faults", $"{25 * seeds}");

        Assert.True(run.ExitCode == 0, run.Output + run.Error);
    }

    internal static Task<CliResult> SimulateAsync(params string[] arguments) =>
        Cli.RunAsync(Cli.StartInfo(Simulator, arguments), within: TimeSpan.FromMinutes(4));

    private static async Task<string[]> DigestsAsync(params string[] arguments)
    {
        var run = await SimulateAsync([.. arguments, "--digest"]);
        return [.. run.Output.Split('\n').Where(line => line.Contains("digest", StringComparison.Ordinal))];
    }
}

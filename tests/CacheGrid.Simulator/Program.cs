using System.CommandLine;
using System.Runtime.Loader;
using CacheGrid.Simulator;
using CacheGrid.Simulator.Planting;
using CacheGrid.Simulator.Stories;

var faults = new Option<int>("--faults")
{
    Description = $"How many faults to run, at {FaultStory.Faults} for each seed",
    DefaultValueFactory = _ => FaultStory.Faults,
};
var seed = new Option<int>("--seed") { Description = "The first seed", DefaultValueFactory = _ => 1 };
var jobs = new Option<int>("--jobs") { Description = "How many processes share the seeds", DefaultValueFactory = _ => 1 };
var plant = new Option<string>("--plant") { Description = "Plant a bug, and stop at the first seed that finds it" };
var story = new Option<string>("--story") { Description = "What to run", DefaultValueFactory = _ => StoryCatalog.Default };
var trace = new Option<bool>("--trace") { Description = "Print every fault, log line and call" };
var digest = new Option<bool>("--digest") { Description = "Print a hash of each seed's history" };
story.AcceptOnlyFromAmong([.. StoryCatalog.ByName.Keys]);
plant.AcceptOnlyFromAmong([.. PlantedBugs.ByName.Keys]);
foreach (var count in new[] { faults, seed, jobs })
{
    count.Validators.Add(result =>
    {
        if (result.Tokens is [var token] && int.TryParse(token.Value, out var number) && number is < 1 or > 1_000_000_000)
        {
            result.AddError($"{count.Name} must be from 1 to 1000000000.");
        }
    });
}

var command = new RootCommand("Runs the server's protocols through faults in virtual time, and checks its promises.")
{
    faults, seed, jobs, story, plant, trace, digest,
};
command.SetAction(parsed =>
{
    var bug = parsed.GetValue(plant);
    if (bug is not null && AssemblyLoadContext.GetLoadContext(typeof(Campaign).Assembly) == AssemblyLoadContext.Default)
    {
        return new PlantedBugs(PlantedBugs.ByName[bug]).RunMain(args);
    }

    var seeds = (int)Math.Ceiling(parsed.GetValue(faults) / (double)FaultStory.Faults);
    var campaign = new Campaign(
        parsed.GetValue(story)!,
        parsed.GetValue(seed),
        seeds,
        bug,
        parsed.GetValue(trace),
        parsed.GetValue(digest));
    return parsed.GetValue(jobs) > 1 ? campaign.RunIn(parsed.GetValue(jobs)) : campaign.Run();
});
var call = command.Parse(args);
var exitCode = call.Invoke();
return call.Errors.Count > 0 ? 2 : exitCode;

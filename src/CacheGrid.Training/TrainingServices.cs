using CacheGrid.Platform;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Training;

internal static class TrainingServices
{
    public static IServiceCollection AddTraining(this IServiceCollection services) => services
        .AddSingleton<Coordinator>()
        .AddSingleton<ModelAdoption>()
        .AddSingleton<Trainer>()
        .AddSingleton<SiteTraining>()
        .AddSingleton<TrainingMetrics>()
        .AddLateService<AllocationLoop>();
}

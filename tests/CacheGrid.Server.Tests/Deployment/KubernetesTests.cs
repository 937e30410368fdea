using System.Text.Json;
using CacheGrid.Testing;
using k8s;
using k8s.Models;

namespace CacheGrid.Server.Tests.Deployment;

public sealed class KubernetesTests
{
    [Fact]
    public async Task The_overlays_fit_the_api_and_start_a_hub_and_an_edge_that_links_to_it()
    {
        var hub = await RenderAsync("hub");
        var edge = await RenderAsync("edge");
        await using var database = await PostgresProcess.StartAsync();
        using var authority = new TestAuthority();
        await using var hosts = new StandInHosts();
        Fill(hub, "admin-token", _ => StandInHosts.AdminToken);
        Fill(hub, "membership", _ => database.ConnectionString);
        Fill(hub, "tls.crt", _ => File.ReadAllText(authority.CertificateFile));
        Fill(hub, "tls.key", _ => File.ReadAllText(authority.KeyFile));
        Fill(hub, "ca.crt", _ => File.ReadAllText(authority.CaFile));

        var ordinals = Enumerable.Range(0, SetOf(hub).Spec.Replicas!.Value);
        var nodes = await Task.WhenAll(ordinals.Select(ordinal => StartPodAsync(hosts, hub, ordinal)));
        var issued = await StandInHosts.CurlAsync(nodes[0], "v1/tokens", "--json", """{ "name": "shop-1", "role": "link" }""");
        Fill(edge, "admin-token", _ => StandInHosts.AdminToken);
        Fill(edge, "ca.crt", _ => File.ReadAllText(authority.CaFile));
        Fill(edge, "link", example => example
            .Replace("hub.example", nodes[1].Gateway.Address.ToString())
            .Replace("LINK_TOKEN", JsonElement.Parse(issued).GetProperty("token").GetString()) + ",tlsName=localhost");
        var shop = await StartPodAsync(hosts, edge, 0);

        await StandInHosts.AssertLinkedAsync(nodes[2], shop);
        async Task<JsonElement> StatusAsync() => JsonElement.Parse(await StandInHosts.CurlAsync(nodes[0], "v1/status"));
        await Eventually.TrueAsync(async () => (await StatusAsync()).GetProperty("nodes").GetArrayLength() == 3);
        Assert.Equal(0, await nodes[2].StopAsync());
    }

    /// <summary>
    /// The client's models are generated from the API's schemas; strict reading refuses an unknown field or a wrong type.
    /// </summary>
    private static async Task<List<object>> RenderAsync(string overlay)
    {
        var secrets = File.ReadAllText(Repository.PathOf($"k8s/{overlay}/secrets.example.yaml"));
        var yaml = $"{await Kustomize.RenderAsync(overlay)}\n---\n{secrets}";
        Assert.ThrowsAny<Exception>(() => KubernetesYaml.LoadAllFromString(yaml.Replace("livenessProbe", "lifeProbe"), strict: true));
        var objects = KubernetesYaml.LoadAllFromString(yaml, strict: true);

        var pod = SetOf(objects).Spec.Template;
        var ports = pod.Spec.Containers[0].Ports.Select(port => port.Name).ToList();
        Assert.All(objects.OfType<V1Service>(), service => Assert.Equal(pod.Metadata.Labels, service.Spec.Selector));
        var servicePorts = objects.OfType<V1Service>().SelectMany(service => service.Spec.Ports);
        Assert.All(servicePorts, port => Assert.Contains(port.TargetPort.Value, ports));
        return objects;
    }

    private static V1StatefulSet SetOf(List<object> objects) => objects.OfType<V1StatefulSet>().Single();

    private static void Fill(List<object> objects, string key, Func<string, string> value)
    {
        var data = objects.OfType<V1Secret>().Single(secret => secret.StringData.ContainsKey(key)).StringData;
        data[key] = value(data[key]);
    }

    private static async Task<NodeProcess> StartPodAsync(StandInHosts hosts, List<object> objects, int ordinal)
    {
        var set = SetOf(objects);
        var (pod, name) = (set.Spec.Template.Spec, $"{set.Name()}-{ordinal}");
        var (container, host) = (pod.Containers.Single(), $"{name}.{set.Namespace()}");
        var secrets = objects.OfType<V1Secret>().ToDictionary(secret => secret.Name(), secret => secret.StringData);
        var environment = StandInHosts.ImageEnvironment();
        foreach (var variable in container.Env)
        {
            environment[variable.Name] = variable.Value ?? variable.ValueFrom switch
            {
                { SecretKeyRef: { } secret } => secrets[secret.Name][secret.Key],
                { FieldRef.FieldPath: "metadata.name" } => name,
                { FieldRef.FieldPath: "status.podIP" } => hosts.AddressOf(host),
                _ => throw new NotSupportedException($"The test cannot supply {variable.Name}."),
            };
        }

        foreach (var volume in pod.Volumes.Where(volume => volume.Secret is not null))
        {
            var data = secrets[volume.Secret.SecretName];
            foreach (var (key, path) in volume.Secret.Items?.Select(item => (item.Key, item.Path)) ?? data.Keys.Select(key => (key, key)))
            {
                hosts.WriteFile(host, $"{container.VolumeMounts.Single(mount => mount.Name == volume.Name).MountPath}/{path}", data[key]);
            }
        }

        StandInHosts.AssertFits(environment["CACHEGRID_MEMORY"], container.Resources.Limits["memory"].ToInt64());
        var node = await hosts.StartAsync(host, container.Args, environment);
        V1Probe[] probes = [container.StartupProbe, container.LivenessProbe, container.ReadinessProbe];
        foreach (var probe in probes.Select(probe => probe.HttpGet))
        {
            var port = container.Ports.Single(port => port.Name == probe.Port.Value).ContainerPort;
            var url = $"{probe.Scheme ?? "http"}://{hosts.AddressOf(host)}:{port}{probe.Path}";
            await Eventually.TrueAsync(async () => await StandInHosts.CurlAsync(node, url) is not null);
        }

        return node;
    }
}

using System.Collections.Frozen;
using System.Reflection;
using CacheGrid.Site.Access;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Metadata;

namespace CacheGrid.Site.Ports;

/// <summary>Lets tokens of these roles call the grain through a gateway. Without it, only administrators can.</summary>
[AttributeUsage(AttributeTargets.Class)]
internal sealed class OpenToAttribute(params TokenRole[] roles) : Attribute
{
    public IReadOnlyList<TokenRole> Roles => roles;

    /// <summary>For a stateless worker that finds its caller in <see cref="GatewayCallers"/>.</summary>
    public bool KeyedByConnection { get; set; }
}

/// <summary>The grain classes that carry <see cref="OpenToAttribute"/>.</summary>
internal sealed class OpenGrains(IOptions<GrainTypeOptions> grains, GrainTypeResolver resolver)
{
    public FrozenDictionary<string, OpenToAttribute> For(TokenRole role) => grains.Value.Classes
        .Select(type => (Type: type, Access: type.GetCustomAttribute<OpenToAttribute>()))
        .Where(grain => grain.Access?.Roles.Contains(role) == true)
        .ToFrozenDictionary(grain => resolver.GetGrainType(grain.Type).ToString()!, grain => grain.Access!);
}

using CacheGrid.Contracts;
using CacheGrid.Resp;
using CacheGrid.Server.Tests.Structure;
using CacheGrid.Web;

namespace CacheGrid.Server.Tests.Transport;

public sealed class DoorTests
{
    [Theory]
    [InlineData(typeof(RespServer))]
    [InlineData(typeof(FrontDoor))]
    public void A_door_calls_gets_puts_and_deletes_and_never_sees_the_wire_s_operation(Type door)
    {
        using var assembly = Product.Read(door.Assembly.Location);

        var used = assembly.GetTypeReferences().Select(type => type.FullName).ToList();

        Assert.Contains(typeof(Outcome).FullName, used);
        Assert.DoesNotContain(typeof(Operation).FullName, used);
    }
}

using System.Buffers;
using System.Collections.Frozen;
using System.IO.Pipelines;
using System.Net;
using CacheGrid.Site.Access;
using CacheGrid.Site.Ports;
using CsCheck;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Codecs;

namespace CacheGrid.Server.Tests.Links;

/// <summary>The guard alone, on messages that an ordinary client cannot be made to send.</summary>
public class MessageGuardTests
{
    private const uint Request = 0x10000;
    private const uint Response = 0x20000;
    private const long Key = 42;

    private static readonly IPEndPoint Gateway = new(IPAddress.Loopback, 7401);
    private static readonly GrainId Client = GrainId.Create("sys.client", "abc");
    private static readonly GrainId Router = GrainId.Create(GrainType.Create("router"), GrainIdKeyExtensions.CreateIntegerKey(Key));
    private static readonly GrainId Manifest = GrainId.Create("sys.svc.manifest", "127.0.0.1:7401@0");
    private static readonly byte[] Preamble = [3, 0, 0, 0, 1, 2, 3];

    [Fact]
    public Task Allowed_messages_pass_unchanged_however_they_are_split() => Gen.Int[1, 200].SampleAsync(
        async chunk =>
        {
            var call = Message(Request, Client, Router);
            byte[] sent = [.. Preamble, .. Message(Request, Client, Manifest), .. call, .. call];
            var (passed, offence) = await GuardAsync(sent, chunk);
            return offence is null && passed.SequenceEqual(sent);
        },
        iter: 50);

    [Fact]
    public async Task Nothing_of_a_forbidden_message_or_after_it_passes()
    {
        (byte[] Message, string Offence)[] cases =
        [
            (Message(Request, Client, GrainId.Create("sys.svc.silo-control", "127.0.0.1:7401@0")), "not open to it"),
            (Message(Request, Client, GrainId.Create(Router.Type, GrainIdKeyExtensions.CreateIntegerKey(0))), "not open to it"),
            (Message(Request, Client, GrainId.Create("sys.client", "another")), "not open to it"),
            (Message(Request, Client, default), "not open to it"),
            (Message(Request, Client, Manifest, new IPEndPoint(IPAddress.Loopback, 9)), "another address"),
            (Message(Request, GrainId.Create("sys.client", "hosted-127.0.0.1:7402@1"), Router), "node's name"),
            (Message(Request, Router, Router), "node's name"),
            (Message(Request | 0x80, Client, Router), "node's name"),
            (Message(Response, Client, Router), "reply to no call"),
            ([2, 0, 0, 0, 0, 0, 0, 0, 1, 1], "malformed"),
            ([0, 0, 0, 64, 0, 0, 0, 0], "oversized"),
        ];
        foreach (var (message, expected) in cases)
        {
            var (passed, offence) = await GuardAsync([.. Preamble, .. message, .. Message(Request, Client, Router)], chunk: 5);

            Assert.Contains(expected, offence, StringComparison.Ordinal);
            Assert.Equal(Preamble, passed);
        }
    }

    [Fact]
    public Task A_damaged_message_never_throws() => Gen.Select(Gen.Int[0, 90], Gen.Byte[1, 255]).SampleAsync(
        async (place, damage) =>
        {
            var message = Message(Request, Client, Manifest);
            message[place] ^= damage;
            return (await GuardAsync([.. Preamble, .. message], chunk: 64)).Passed.AsSpan().StartsWith(Preamble);
        },
        iter: 1000);

    private static async Task<(byte[] Passed, string? Offence)> GuardAsync(byte[] sent, int chunk)
    {
        var access = new OpenToAttribute(TokenRole.App) { KeyedByConnection = true };
        var open = new Dictionary<string, OpenToAttribute> { ["router"] = access }.ToFrozenDictionary();
        var input = new Pipe(new PipeOptions(readerScheduler: PipeScheduler.Inline, useSynchronizationContext: false));
        var passed = new MemoryStream();
        var guarding = new MessageGuard(open, TokenRole.App, Key, Gateway).ForwardAsync(input.Reader, PipeWriter.Create(passed));
        foreach (var part in sent.Chunk(chunk))
        {
            await input.Writer.WriteAsync(part);
        }

        await input.Writer.CompleteAsync();
        var offence = await guarding;
        return (passed.ToArray(), offence);
    }

    private static byte[] Message(uint flags, GrainId sender, GrainId target, IPEndPoint? silo = null)
    {
        var (address, header) = (new ArrayBufferWriter<byte>(), new ArrayBufferWriter<byte>());
        var writer = Writer.Create(address, session: null!);
        writer.WriteInt32(0);
        IPAddressCodec.WriteRaw(ref writer, (silo ?? Gateway).Address);
        writer.WriteVarUInt32((uint)(silo ?? Gateway).Port);
        writer.WriteInt32(0);
        writer.Commit();

        writer = Writer.Create(header, session: null!);
        writer.WriteUInt32(flags);
        writer.WriteInt64(1);
        foreach (var part in new[] { sender.Type.Value, sender.Key, target.Type.Value, target.Key })
        {
            IdSpanCodec.WriteRaw(ref writer, part);
        }

        writer.WriteVarUInt32(0);
        writer.WriteVarUInt32((uint)address.WrittenCount);
        writer.Write(address.WrittenSpan);
        writer.Commit();
        return [.. BitConverter.GetBytes(header.WrittenCount), .. BitConverter.GetBytes(100), .. header.WrittenSpan, .. new byte[100]];
    }
}

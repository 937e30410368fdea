using CacheGrid.Resp.Memory;
using CacheGrid.Transport;

namespace CacheGrid.Server.Tests.Resp;

public sealed class ByteQueueTests
{
    [Fact]
    public void A_queue_keeps_its_bytes_as_it_moves_between_borrowed_and_own_blocks()
    {
        var random = new Random(1);
        var scratch = NativeBlock.Allocate(32 << 10);
        using var queue = new ByteQueue();
        byte[] expected = [];
        for (var step = 0; step < 5000; step++)
        {
            var part = random.Next(3) == 0 ? expected.Length : random.Next(expected.Length + 1);
            switch (random.Next(7))
            {
                case < 3:
                    var bytes = new byte[random.Next(1 << random.Next(19))];
                    random.NextBytes(bytes);
                    queue.Append(bytes);
                    expected = [.. expected, .. bytes];
                    break;
                case 3:
                    queue.Consume(part);
                    expected = expected[part..];
                    break;
                case 4:
                    queue.Truncate(part);
                    expected = expected[..part];
                    break;
                case 5:
                    queue.Borrow(scratch);
                    break;
                default:
                    queue.Keep();
                    scratch.Span.Fill(0xEE);
                    Assert.InRange(queue.Footprint, expected.Length, expected.Length == 0 ? 0 : 4 * (expected.Length + 1));
                    break;
            }

            Assert.True(queue.Span.SequenceEqual(expected), $"Step {step}");
        }

        queue.Dispose();
        scratch.Free();
    }
}

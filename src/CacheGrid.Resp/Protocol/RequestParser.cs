using System.Runtime.CompilerServices;

namespace CacheGrid.Resp.Protocol;

/// <summary>
/// Splits one connection's bytes into requests. The input must start where the caller stopped consuming.
/// Between calls the parser remembers only how far into an unfinished request it has checked, so a request that
/// trickles in costs linear time, and a refused one can be skipped without being stored.
/// </summary>
internal sealed class RequestParser
{
    private const int MaxDigits = 18;
    private const int FewArguments = 8;

    private long _argumentCount;
    private long _argumentsLeft;
    private long _bytesToSkip;

    /// <summary>Where the first argument that is unfinished, refused or malformed begins.</summary>
    public int Offset { get; private set; }

    /// <summary>The place of that argument in its request.</summary>
    public long PendingIndex => _argumentCount - _argumentsLeft;

    /// <summary>Its announced length, or 0 if that has not arrived.</summary>
    public long PendingLength { get; private set; }

    /// <summary>
    /// How long the unfinished request is likely to be. A request of many arguments is taken to go on as it began,
    /// so that its memory can be claimed at once: clients that each claimed a part could wait for each other forever.
    /// </summary>
    public long ExpectedBytes => _argumentCount <= FewArguments
        ? Offset + PendingLength
        : Math.Min(RequestLimits.MaxRequestBytes, (Offset + PendingLength) * _argumentCount / (PendingIndex + 1));

    public bool IsSkipping { get; private set; }

    /// <summary>An argument of an unfinished request. It must come before <see cref="PendingIndex"/>.</summary>
    public static ReadOnlySpan<byte> ArgumentOf(ReadOnlySpan<byte> input, int index)
    {
        var at = input.IndexOf((byte)'$');
        ReadNumber(input, ref at, out var length);
        return index == 0 ? input.Slice(at, (int)length) : ArgumentOf(input[(at + (int)length)..], index - 1);
    }

    /// <summary>Finds the whole requests at the start of the input. A fault is reported only once its request comes first.</summary>
    public ParseStatus Parse(ReadOnlySpan<byte> input, RequestLimits limits, RequestList found)
    {
        found.Clear();
        if (_argumentsLeft > 0)
        {
            var resumed = Offset;
            if (ParseArguments(input, 0, ref resumed, _argumentsLeft, limits, found) is not ParseStatus.Complete and var unfinished)
            {
                return unfinished;
            }

            // It is whole now, but its earlier arguments were not kept.
            found.Clear();
        }

        Forget();
        if (!input.IsEmpty && input[0] != '*')
        {
            return InlineParser.Parse(input, found);
        }

        var at = 0;
        var status = ParseStatus.Incomplete;
        while (at < input.Length && input[at] == '*' && found.Count < RequestList.Capacity)
        {
            status = ParseArray(input, ref at, limits, found);
            if (status != ParseStatus.Complete)
            {
                break;
            }

            found.EndRequest(at);
        }

        if (found.Count == 0)
        {
            return status;
        }

        Forget();
        return ParseStatus.Complete;
    }

    /// <summary>
    /// Gives up on the unfinished or refused request. Consume <see cref="Offset"/> bytes first, then call <see cref="Skip"/>.
    /// </summary>
    public void BeginSkipping() => (IsSkipping, Offset, PendingLength) = (true, 0, 0);

    /// <summary>Passes over more of the abandoned request.</summary>
    public ParseStatus Skip(ReadOnlySpan<byte> input, out int consumed)
    {
        consumed = 0;
        while (true)
        {
            var passed = (int)Math.Min(_bytesToSkip, input.Length - consumed);
            consumed += passed;
            _bytesToSkip -= passed;
            if (_bytesToSkip > 0)
            {
                return ParseStatus.Incomplete;
            }

            if (_argumentsLeft == 0)
            {
                IsSkipping = false;
                return ParseStatus.Complete;
            }

            var at = consumed;
            if (ReadLength(input, ref at, out var length) is not ParseStatus.Complete and var status)
            {
                return status;
            }

            (consumed, _bytesToSkip) = (at, length + 2);
            _argumentsLeft--;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ParseStatus ReadLength(ReadOnlySpan<byte> input, ref int at, out long length)
    {
        if ((uint)at >= (uint)input.Length || input[at] != '$')
        {
            length = 0;
            return at >= input.Length ? ParseStatus.Incomplete : ParseStatus.NotBulk;
        }

        var status = ReadNumber(input, ref at, out length);
        return (ulong)length > RequestLimits.MaxPlausibleBytes ? ParseStatus.BadLength : status;
    }

    /// <summary>Reads a line such as <c>$12</c>, with <paramref name="at"/> on its marker, and moves past it if it is whole.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ParseStatus ReadNumber(ReadOnlySpan<byte> input, ref int at, out long number)
    {
        // Nearly every line has one to three digits.
        var line = input[at..];
        if (line.Length >= 6 && (uint)(line[1] - '1') <= 8)
        {
            var (value, end) = (line[1] - '0', 2);
            if ((uint)(line[2] - '0') <= 9)
            {
                (value, end) = ((value * 10) + line[2] - '0', 3);
                if ((uint)(line[3] - '0') <= 9)
                {
                    (value, end) = ((value * 10) + line[3] - '0', 4);
                }
            }

            if (line[end] == '\r' && line[end + 1] == '\n')
            {
                at += end + 2;
                number = value;
                return ParseStatus.Complete;
            }
        }

        (var status, number, var length) = ReadAnyNumber(line);
        at += length;
        return status;
    }

    private static (ParseStatus Status, long Number, int Length) ReadAnyNumber(ReadOnlySpan<byte> line)
    {
        var first = line.Length > 1 && line[1] == '-' ? 2 : 1;
        var end = first;
        while (end < line.Length && end - first < MaxDigits && char.IsAsciiDigit((char)line[end]))
        {
            end++;
        }

        if (line[end..] is [] or [(byte)'\r'])
        {
            return (ParseStatus.Incomplete, 0, 0);
        }

        return line[end..].StartsWith("\r\n"u8) && RespInteger.TryParse(line[1..end], out var number)
            ? (ParseStatus.Complete, number, end + 2)
            : (ParseStatus.BadLength, 0, 0);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ParseStatus ParseArray(ReadOnlySpan<byte> input, ref int at, RequestLimits limits, RequestList found)
    {
        var start = at;
        var status = ReadNumber(input, ref at, out _argumentCount);
        if (status != ParseStatus.Complete || _argumentCount > int.MaxValue)
        {
            Forget();
            return status == ParseStatus.Incomplete ? status : ParseStatus.BadCount;
        }

        return _argumentCount > limits.MaxArguments
            ? Stop(ParseStatus.TooManyArguments, at, _argumentCount)
            : ParseArguments(input, start, ref at, _argumentCount, limits, found);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ParseStatus ParseArguments(ReadOnlySpan<byte> input, int start, ref int at, long count, RequestLimits limits, RequestList found)
    {
        for (; count > 0; count--)
        {
            var body = at;
            if (ReadLength(input, ref body, out var length) is not ParseStatus.Complete and var status)
            {
                return Stop(status, at, count);
            }

            var end = body + (int)length + 2;
            if (length > limits.MaxArgumentBytes || end - start > RequestLimits.MaxRequestBytes)
            {
                return Stop(length > limits.MaxArgumentBytes ? ParseStatus.ArgumentTooLong : ParseStatus.RequestTooLong, at, count, length);
            }

            if (end > input.Length)
            {
                return Stop(ParseStatus.Incomplete, at, count, length);
            }

            if (input[end - 2] != '\r' || input[end - 1] != '\n')
            {
                return Stop(ParseStatus.BadTerminator, at, count);
            }

            found.AddArgument(body, (int)length);
            at = end;
        }

        return ParseStatus.Complete;
    }

    private ParseStatus Stop(ParseStatus status, int offset, long argumentsLeft, long pendingLength = 0)
    {
        (Offset, _argumentsLeft, PendingLength) = (offset, argumentsLeft, pendingLength);
        return status;
    }

    private void Forget() => (Offset, _argumentCount, _argumentsLeft, PendingLength) = (0, 0, 0, 0);
}

using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

/// <summary>Runs a request that has passed <see cref="Admission"/>, on the connection's thread and without blocking.</summary>
/// <returns>
/// False if it cannot go on until the pipeline's batch has run, replies have been sent or memory is free.
/// The session sees to that and calls it again with the same request.
/// </returns>
internal delegate bool CommandHandler(Session session, in RespRequest request);

/// <param name="name">In lower case.</param>
/// <param name="arity">How many arguments it takes, its own name included. Negative means at least that many.</param>
/// <param name="traits">What it does, as far as others need to know.</param>
/// <param name="handler">Runs it.</param>
/// <param name="summary">Shown by redis-cli's help.</param>
internal sealed class Command(string name, int arity, CommandTraits traits, CommandHandler handler, string summary)
{
    public string Name => name;

    public int Arity => arity;

    public CommandHandler Handler => handler;

    public string Summary => summary;

    /// <summary>Whether argument 1 is a name.</summary>
    public bool HasNames { get; } = (traits & (CommandTraits.OneName | CommandTraits.ManyNames | CommandTraits.Pairs)) != 0;

    public int NameStep { get; } = (traits & CommandTraits.Pairs) != 0 ? 2 : 1;

    /// <summary>
    /// A command without names concerns the connection or the whole site, so it waits for all before it, and all after it wait.
    /// </summary>
    public bool IsBarrier => !HasNames && !Is(CommandTraits.Stateless);

    public bool Is(CommandTraits trait) => (traits & trait) != 0;

    public bool Accepts(int argumentCount) => argumentCount == arity || (arity < 0 && argumentCount >= -arity);

    /// <summary>The index after the last argument that can be a name.</summary>
    public int EndOfNames(int argumentCount) => Is(CommandTraits.OneName) ? 2 : HasNames ? argumentCount : 0;

    public bool IsName(long index) => index > 0 && index < EndOfNames(int.MaxValue) && (index - 1) % NameStep == 0;
}

[Flags]
internal enum CommandTraits
{
    None = 0,
    Read = 1,
    Write = 2,
    OneName = 4,
    ManyNames = 8,

    /// <summary>Names and values, alternating.</summary>
    Pairs = 16,

    /// <summary>Allowed before a token is given.</summary>
    NoAuth = 32,

    /// <summary>Runs at once even after <c>MULTI</c>.</summary>
    NeverQueued = 64,

    /// <summary>Neither reads nor changes anything.</summary>
    Stateless = 128,
}

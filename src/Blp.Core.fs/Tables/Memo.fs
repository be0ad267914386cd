/// Values that are worked out once.
module internal Blp.Core.Memo

open System.Collections.Generic

/// The value that `known` keeps for a key, made and kept now if there is none.
let find (known: Dictionary<'Key, 'T>) (key: 'Key) (make: 'Key -> 'T) : 'T =
    if not (known.ContainsKey key) then
        known[key] <- make key

    known[key]

/// The function, keeping its value for each object while that object lives. Any thread may call it.
let perObject<'Key, 'T when 'Key: not struct and 'Key: not null> (make: 'Key -> 'T) : 'Key -> 'T =
    let known = System.Runtime.CompilerServices.ConditionalWeakTable<'Key, 'T ref>()
    fun key -> known.GetValue(key, make >> ref).Value

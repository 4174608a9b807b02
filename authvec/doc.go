// Package authvec computes what a home network needs to authenticate IMS
// users: AKA vectors (3GPP TS 33.102) under Milenage, TUAK or the XOR test
// algorithm, sequence numbers and their resynchronisation, and SIP Digest.
// It does no I/O, keeps no state and needs only the standard library.
//
// To challenge a card, make its [Algorithm], take a number from
// [Sequence.Next], store that number durably and call [NewVector]. If the card
// answers with an AUTS, see [Sequence.InRange]. [OpenAUTN] and [NewAUTS] are
// the card's side, for simulators and tests. For LTE, [KASME] derives the key
// that an MME gets with a vector.
//
// For SIP Digest the network stores [HA1], and both sides compute
// [DigestResponse].
//
// Key material is passed as [Secret], which cannot be printed. Sizes are in
// bytes. Everything is safe for concurrent use.
package authvec

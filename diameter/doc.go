// Package diameter is a Diameter node (RFC 6733, with the watchdog of
// RFC 3539) for several applications. It knows of each only what an [Application]
// tells it, and admits peers to each by a list of its own.
// A [Node] is both client and server: it listens and dials, answers
// requests and sends its own.
//
// Each connection has one goroutine that reads, validates and calls the
// handler, and one that writes whatever has queued up since its last write.
// Nothing else touches the network, so a slow peer holds up no one else.
//
// The header and the protocol's numbers come from go-diameter. Its AVP
// tree is not used: it allocates for every AVP and drops the received bytes,
// which Failed-AVP and Proxy-Info must return unchanged. [AVPs] is a view of
// those bytes instead, and [Builder] appends to a buffer. BenchmarkCodec
// compares the two.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package diameter

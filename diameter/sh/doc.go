// Package sh is the Diameter application between the HSS and application servers (TS 29.329): its dictionary, and
// one file for each command. It turns messages into the requests of internal/sh, and that package's answers into
// messages. Clause numbers are those of TS 29.329 V16.2.0.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package sh

// Package s6a is the S6a interface of TS 29.272, to which bare clause numbers refer. It turns messages into the
// requests of package eps, and the answers of eps into messages. The packages exchange, locator and push do the
// rest, and reach this one through [Application].
//
// dictionary.go defines the AVPs, grammar.go says which of them each request has, and each command has a file of
// its own. data.go writes the subscription data, and dialect.go recognises the MMEs that need special care.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package s6a

// Package cx is the Cx and Dx interface of TS 29.229 V16.2.0, to which bare clause numbers refer. It
// turns messages into the requests of package ims, and the answers of ims into messages. The packages
// exchange, locator and push do the rest, and reach this one through [Application].
//
// dictionary.go defines the AVPs, grammar.go says which of them each request has, and each command has
// a file of its own.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package cx

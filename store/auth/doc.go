// Package auth stores what proves who is calling the HTTP API and the console: bearer tokens, logins, and
// the count of wrong guesses at a subscriber's password.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package auth

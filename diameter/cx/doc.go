// Package cx is the Cx and Dx interface of TS 29.229 V16.2.0, to which bare clause numbers refer.
// It turns messages into the requests of package ims, has the store decide and commit them, and
// turns the outcome into an answer. Its Notifier sends what waits in the outbox.
package cx

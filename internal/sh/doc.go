// Package sh has the rules by which application servers read, write and watch subscribers' data (TS 29.328), and
// the XML in which that data travels. It does no I/O. Clause numbers are those of TS 29.328 V16.1.0.
//
// A subscription's repository documents and watches are not loaded with it. So each request has a method Needs,
// which says what the store must put into [ims.Subscription.Sh] before the request is decided.
package sh

// Package eps holds the rules of S6a, the interface between the HSS and the MMEs of an LTE network. It does no I/O.
//
// Each procedure of TS 29.272 is a function that takes an [ims.Subscription], which is nil if the IMSI is not
// provisioned. As in package ims, the function returns the answer, changes the state in place, and appends to the
// outbox. A refusal changes nothing. A clause number with no document before it refers to TS 29.272.
//
// An edit must end or update attachments whichever use case makes it. So package ims queues those notifications,
// in attachment_push.go, and this package decides what is sent for them.
package eps

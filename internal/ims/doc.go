// Package ims holds the rules of the HSS: identities, subscriptions, registration states and the choice of
// authentication scheme. It does no I/O.
//
// Each procedure of TS 29.228 is a method of [Subscription]. The method returns the answer, changes
// [Subscription.State] in place, and appends the requests that an S-CSCF must be sent to
// [Subscription.Outbox]. The caller stores the state and the outbox before it sends the answer. A refusal
// changes nothing, unless it is one of those that hand restoration data to an S-CSCF. A nil subscription
// stands for an identity that is not provisioned.
//
// A "set" is an implicit registration set. A "card" is a SIM or another holder of an AKA key. A clause
// number with no document before it refers to TS 29.228 V18.0.0. The JSON tags are the format in the
// database, so a tag must stay when its field is renamed.
package ims

// Package ims holds the rules of the HSS: identities, subscriptions, registration states and the
// choice of authentication scheme. It does no I/O.
//
// Each procedure of TS 29.228 is a method of [Subscription]. It returns the answer, changes
// [Subscription.State] in place and appends what an S-CSCF must hear to [Subscription.Outbox]; the
// caller stores both before it lets the answer go. A refusal changes nothing. A nil subscription
// stands for an identity that is not provisioned.
//
// Bare clause numbers refer to TS 29.228 V18.0.0. The JSON tags are the stored format.
package ims

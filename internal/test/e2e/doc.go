// Package e2e holds only tests. They try the whole product, over sockets and on PostgreSQL, for
// what it promises above all:
//
//  1. No SQN is handed out twice (sqn_test.go).
//  2. What was acknowledged survives kill -9 of node and database (durability_test.go).
//  3. After a password change nobody gets the old H(A1), and the last PPR has the newest
//     (password_test.go).
//  4. Secrets are stored sealed and shown nowhere (secrets_test.go).
//  5. A failed authentication de-registers nobody (authentication_test.go).
//
// The others run `quintet serve` and `quintet check` as an operator would. In the folders below,
// faults injects faults under load, leaks looks for goroutines that outlive a node, and speed has
// the benchmarks.
package e2e

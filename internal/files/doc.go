// Package files writes files safely. A file appears whole and durable or not at all, and a command
// that root runs leaves nothing in a service's directory that the service cannot open.
package files

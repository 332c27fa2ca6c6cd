-- Stands before every script. The node defines RECORD_LIFE, TOMBSTONE_LIFE and NUMBER_REST above it.
local prefix = ARGV[1]

-- A session's value is a line, "REVISION EPOCH OWNER STATE KEY...", and then the record.
local LINE = '^(%d+) (%d+) (%S+) (%l+)([^\n]*)\n'
local LINE_MOST = '383'
local VALUE_MOST = '4194303'

-- Gives nil for a key of another type, so that such a key harms no more than a missing one.
local function try(...)
	local reply = redis.pcall(...)
	if type(reply) == 'table' and reply.err then
		if not reply.err:find('WRONGTYPE', 1, true) then
			error(reply)
		end
		return nil
	end
	return reply
end

-- Writes to a key, whatever it held.
local function force(command, key, ...)
	local reply = try(command, key, ...)
	if not reply then
		redis.call('DEL', key)
		reply = redis.call(command, key, ...)
	end
	return reply
end

-- {id, value, time to live}, or nil if there is no such session.
local function item_of(id)
	local key = prefix .. 'session:' .. id
	local life = redis.call('PTTL', key)
	if life ~= -2 then
		return {id, try('GETRANGE', key, '0', VALUE_MOST) or '', life}
	end
end

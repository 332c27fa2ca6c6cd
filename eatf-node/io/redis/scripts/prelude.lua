-- Stands before every script. The node defines RECORD_LIFE, TOMBSTONE_LIFE and NUMBER_REST above it.
local prefix = ARGV[1]

-- A session's value is a line, "REVISION EPOCH OWNER STATE KEY...", and then the record. A fence's value is
-- such a line alone.
local LINE = '^(%d+) (%d+) (%S+) (%l+)([^\n]*)\n'
local LINE_MOST = '383'
local VALUE_MOST = '4194303'

-- Gives nil for a key of another type, so that such a key harms no more than a missing one.
local function try(...)
	local reply = redis.pcall(...)
	if type(reply) ~= 'table' or not reply.err then
		return reply
	elseif not reply.err:find('WRONGTYPE', 1, true) then
		return redis.call(...) -- raises it: Redis 6.2 cannot take a table from error()
	end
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

-- A full Redis refuses a script's first write, unless that is a deletion, and none after it.
local function write_even_if_full()
	redis.call('DEL', prefix .. 'nothing')
end

local function line_at(key)
	return try('GETRANGE', key, '0', LINE_MOST) or ''
end

-- Whether the first ballot is the higher. Lua's own order of strings depends on the server's locale.
local function outranks(epoch, owner, other_epoch, other_owner)
	if not epoch or (epoch == other_epoch and owner == other_owner) then
		return false
	elseif tonumber(epoch) ~= tonumber(other_epoch) or owner == other_owner then
		return tonumber(epoch) > tonumber(other_epoch)
	end
	local at = 1
	while owner:byte(at) == other_owner:byte(at) do
		at = at + 1
	end
	return (owner:byte(at) or -1) > (other_owner:byte(at) or -1)
end

-- The reply of a command that the record or fence with this line outranks.
local function refusal(id, line)
	return {0, line:find(LINE) and {id, line:match('^[^\n]*\n'), -1} or nil}
end

-- {id, value, time to live}, or nil if there is no such session.
local function item_of(id, kind)
	local key = prefix .. (kind or 'session:') .. id
	local life = redis.call('PTTL', key)
	if life ~= -2 then
		return {id, try('GETRANGE', key, '0', VALUE_MOST) or '', life}
	end
end

-- Changes a record with its indexes (rules C2, C10 and S2). Gives 1, or a refusal.
local id, is_claim = ARGV[2], ARGV[3] ~= '0'
local renews, life, value, given_keys = ARGV[5] == '1', ARGV[6], ARGV[7], ARGV[8]
local record, fence = prefix .. 'session:' .. id, prefix .. 'fence:' .. id
local old_line, fence_line = line_at(record), line_at(fence)
local revision, epoch, owner, state, keys = value:match(LINE)
local old_revision, old_epoch, old_owner, old_state, old_keys = old_line:match(LINE)
local _, fence_epoch, fence_owner = fence_line:match(LINE)
local is_same_writer = epoch == old_epoch and owner == old_owner

local fails_comparison = false
if is_claim then
	local replaces, replaces_epoch, stored_epoch = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(old_epoch or 0)
	if replaces_epoch == 0 then
		fails_comparison = old_state == 'ended' or tonumber(old_revision or 0) ~= replaces
			or stored_epoch + 1 ~= tonumber(epoch)
	else
		fails_comparison = stored_epoch > replaces_epoch
			or (stored_epoch == replaces_epoch and tonumber(old_revision) > replaces)
	end
end

if outranks(old_epoch, old_owner, epoch, owner) or (is_same_writer and old_state == 'ended' and state ~= 'ended')
	or fails_comparison then
	return refusal(id, old_line)
end
local is_fenced = outranks(fence_epoch, fence_owner, epoch, owner)
local reply = is_fenced and refusal(id, fence_line) or 1
if is_same_writer and tonumber(revision) < tonumber(old_revision) then
	return reply -- it was left in a connection that its node gave up, and has been overtaken
end

-- The end of a call frees memory.
if state == 'ended' or (old_state and state:find('^ending')) then
	write_even_if_full()
end
if life == '0' then
	redis.call('DEL', record)
else
	redis.call('SET', record, value, 'PX', life)
end

if is_fenced and state == 'ended' and redis.call('PTTL', fence) > tonumber(TOMBSTONE_LIFE) then
	redis.call('PEXPIRE', fence, TOMBSTONE_LIFE)
elseif fence_epoch and not is_fenced and (state == 'ended' or (is_same_writer and revision ~= old_revision)) then
	-- The record has the ballot too. But until its second write shows that the claim went through, a store
	-- that restarts would get the ballot from nobody but as a fence (rule S4).
	redis.call('DEL', fence)
	try('ZREM', prefix .. 'fences', id)
end
if state == 'ended' and life == RECORD_LIFE then
	force('ZADD', prefix .. 'tombstones', '0', id)
	redis.call('PEXPIRE', prefix .. 'tombstones', RECORD_LIFE)
elseif old_state == 'ended' then
	try('ZREM', prefix .. 'tombstones', id)
end

renews = renews or not is_same_writer

if old_owner and old_owner ~= owner then
	try('ZREM', prefix .. 'owner:' .. old_owner, id)
end
if state == 'ended' then
	try('ZREM', prefix .. 'owner:' .. owner, id)
elseif renews or state ~= old_state then
	local index = prefix .. 'owner:' .. owner
	if force('ZADD', index, state:sub(-4) == 'busy' and '0' or '1', id) == 1 or renews then
		redis.call('PEXPIRE', index, RECORD_LIFE)
	end
end

-- Only the line of a live session has keys.
if keys == old_keys and keys == given_keys and not renews then
	return reply
end
-- The index of a number may also name a session that only reserved it here, and got another from the majority.
local function is_in_use(number, index)
	for _, other in ipairs(redis.call('HKEYS', index)) do
		local other_keys = select(5, line_at(prefix .. 'session:' .. other):match(LINE))
		if ((other_keys or '') .. ' '):find(' ' .. number .. ' ', 1, true) then
			return true
		end
	end
end

local is_done = {}
for key in keys:gmatch('%S+') do
	is_done[key] = true
	force('HSET', prefix .. 'key:' .. key, id, '')
	redis.call('PEXPIRE', prefix .. 'key:' .. key, RECORD_LIFE)
end
for key in ((old_keys or '') .. given_keys):gmatch('%S+') do
	local index = prefix .. 'key:' .. key
	if not is_done[key] and key:sub(1, 1) == '+' then
		-- A number rests (rule D1), unless another session has it by now.
		force('HSET', index, id, '')
		if not is_in_use(key, index) then
			redis.call('PEXPIRE', index, NUMBER_REST)
		end
	elseif not is_done[key] and old_keys ~= '' then
		try('HDEL', index, id)
	end
	is_done[key] = true
end
return reply

function sipic_serve(folder, measure, idle_seconds)
% SIPIC_SERVE  Answer pennylane-sipic's requests in a folder. For MATLAB and Octave.
%
%   sipic_serve(folder, measure) runs until Ctrl-C. Give the same folder to --lab.
%
%   measure(currents_ma, seconds) is your function. It sets the heaters, where currents_ma(k + 1)
%   is for heater k, waits for them to settle, and counts for that many seconds. It returns the
%   coincidences, with the idler's detector as the row. Or it returns a struct with the field
%   coincidences, and optionally with idler and signal (the singles of each detector) and seconds
%   (the time that it really counted).
%
%   sipic_serve(folder, measure, idle_seconds) switches the heaters off if no request has come for
%   that many seconds. The default is 600, and with Inf they stay on.

if nargin < 3
    idle_seconds = 600;
end
if ~exist(folder, 'dir')
    error('sipic_serve: there is no folder %s', folder);
end
last_id = NaN;
is_warm = false;
since_request = tic;
while true
    request = read_request(fullfile(folder, 'request.txt'));
    if ~isempty(request) && request.id ~= last_id
        heaters = numel(request.currents);
        is_warm = any(request.currents);
        if ~exist('at_the_end', 'var')
            % This runs when the function ends, also on Ctrl-C.
            at_the_end = onCleanup(@() switch_off(measure, heaters));
        end
        write_answer(fullfile(folder, 'answer.txt'), request.id, answer_to(request, measure));
        last_id = request.id;
        since_request = tic;
    elseif is_warm && toc(since_request) > idle_seconds
        fprintf('sipic has been silent for %g s, so the heaters go off\n', idle_seconds);
        switch_off(measure, heaters);
        is_warm = false;
    else
        pause(min(0.05, 0.002 + toc(since_request) / 20));
    end
end
end


function request = read_request(path)
% The result is empty if there is no request, or if it has not been written to its end.
request = [];
file = fopen(path, 'r');
if file < 0
    return
end
text = fread(file, Inf, '*char')';
fclose(file);
id = numbers_after('id', text);
if isscalar(id) && isequal(id, numbers_after('end', text))
    request = struct('id', id, 'version', numbers_after('sipic', text), ...
        'seconds', numbers_after('seconds', text), 'currents', numbers_after('currents', text));
end
end


function numbers = numbers_after(key, text)
% The numbers on the line that starts with this key.
found = regexp(text, ['^' key ' ([^\n]*)\n'], 'tokens', 'once', 'lineanchors');
numbers = [];
if ~isempty(found)
    numbers = sscanf(found{1}, '%f')';
end
end


function text = answer_to(request, measure)
try
    if ~isequal(request.version, 1)
        error('this driver knows only version 1 of the protocol');
    end
    reading = measure(request.currents, request.seconds);
    if ~isstruct(reading)
        reading = struct('coincidences', reading);
    end
    text = '';
    for key = fieldnames(reading)'
        % The matrix is transposed, since the answer lists it row by row.
        text = [text, key{1}, sprintf(' %.15g', reading.(key{1}).'), sprintf('\n')];
    end
catch failure
    text = sprintf('error %s\n', regexprep(failure.message, '\s+', ' '));
end
end


function write_answer(path, id, text)
% Keep trying, since a virus scanner or a shared drive may refuse the file for a while.
while true
    file = fopen(path, 'w');
    if file >= 0
        fprintf(file, 'id %d\n%send %d\n', id, text, id);
        if fclose(file) == 0
            return
        end
    end
    pause(0.1);
end
end


function switch_off(measure, heaters)
try
    measure(zeros(1, heaters), 0.001);
catch failure
    fprintf('the heaters may still be on: %s\n', failure.message);
end
end
